/** Debian's web servers, each ending TLS for one site with the snippet that `stile init --behind` wrote. */
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/hosts/process.mjs";

const UNPACKED = join(ROOT, ".tools/debian");

const APACHE_MODULES = "mpm_event authz_core socache_shmcb ssl headers proxy proxy_http".split(" ");

/** Each gives its configuration, and the arguments that run it in the foreground. */
const SERVERS = {
  nginx: {
    program: "usr/sbin/nginx",
    args: (file) => ["-c", file, "-e", "stderr"],
    configuration: ({ folder, port, pem, snippet }) => `daemon off; master_process off; pid ${folder}/nginx.pid;
      events {}
      http {
        access_log off;
        ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${folder}/temp;`).join(" ")}
        server {
          listen 127.0.0.1:${port} ssl http2; ssl_certificate ${pem}; ssl_certificate_key ${pem};
          include "${snippet}";
        }
      }`,
  },
  caddy: {
    program: "usr/bin/caddy",
    args: (file) => ["run", "--adapter", "caddyfile", "--config", file],
    configuration: ({ port, pem, snippet }) => `{
        admin off
        auto_https off
        servers {
          protocols h1 h2
        }
      }
      https://:${port} {
        bind 127.0.0.1
        tls ${pem} ${pem}
        import "${snippet}"
      }`,
  },
  haproxy: {
    program: "usr/sbin/haproxy",
    args: (file) => ["-db", "-f", file],
    configuration: ({ port, pem, snippet }) => `global
        maxconn 200
      frontend site
        mode http
        timeout client 50s
        bind 127.0.0.1:${port} ssl crt ${pem} alpn h2,http/1.1
        default_backend stile\n${readFileSync(snippet)}`,
  },
  apache: {
    program: "usr/sbin/apache2",
    args: (file) => ["-DFOREGROUND", "-f", file],
    configuration: ({ folder, port, pem, snippet }) => `ServerRoot ${folder}
      ${APACHE_MODULES.map((name) => `LoadModule ${name}_module ${UNPACKED}/usr/lib/apache2/modules/mod_${name}.so`).join("\n")}
      ServerName shop.test
      User nobody
      Group nogroup
      PidFile apache.pid
      DefaultRuntimeDir .
      ErrorLog apache.log
      Listen 127.0.0.1:${port}
      <VirtualHost *:${port}>
        SSLEngine on
        SSLCertificateFile ${pem}
        Include "${snippet}"
      </VirtualHost>`,
  },
};

export const WEB_SERVERS = Object.keys(SERVERS);

export const whyAbsent = (name) =>
  !existsSync(join(UNPACKED, SERVERS[name].program)) && "`make web-servers` needs apt-get";

/** Writes the configuration, and gives the command. `pem` is a file with a certificate and its key. */
export function webServerCommand(name, site) {
  const { program, args, configuration } = SERVERS[name];
  const file = join(site.folder, `${name}.conf`);
  writeFileSync(file, `${configuration(site)}\n`);
  return [join(UNPACKED, program), args(file), { XDG_CONFIG_HOME: site.folder, XDG_DATA_HOME: site.folder }];
}
