/** Stock web servers, each ending TLS for one site with the snippet that `stile init --behind` wrote. */
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/hosts/process.mjs";

const UNPACKED = join(ROOT, ".tools/debian");

const APACHE_MODULES =
  "mpm_event authz_core socache_shmcb ssl headers proxy proxy_http dir remoteip rewrite setenvif proxy_fcgi".split(" ");

/** Each gives its configuration, and the arguments that run it in the foreground. */
const SERVERS = {
  nginx: {
    program: "usr/sbin/nginx",
    args: (file) => ["-c", file, "-e", "stderr"],
    configuration: ({ folder, port, pem, snippet, inner }) => `daemon off; master_process off; pid ${folder}/nginx.pid;
      events {}
      http {
        access_log off;
        ${inner ? `include "${inner}";` : ""}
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
    configuration: ({ port, pem, snippet, inner }) => `{
        admin off
        auto_https off
        servers {
          protocols h1 h2
        }
      }
      ${inner ? `import "${inner}"` : ""}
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
    configuration: ({ folder, port, pem, snippet, inner }) => `ServerRoot ${folder}
      ${APACHE_MODULES.map((name) => `LoadModule ${name}_module ${UNPACKED}/usr/lib/apache2/modules/mod_${name}.so`).join("\n")}
      ServerName shop.test
      User nobody
      Group nogroup
      PidFile apache.pid
      DefaultRuntimeDir .
      ErrorLog apache.log
      ${inner ? `Include "${inner}"` : ""}
      Listen 127.0.0.1:${port}
      <VirtualHost *:${port}>
        SSLEngine on
        SSLCertificateFile ${pem}
        Include "${snippet}"
      </VirtualHost>`,
  },
  traefik: {
    program: "../conda/bin/traefik",
    args: (_, { folder, port }) => [
      `--entrypoints.site.address=127.0.0.1:${port}`,
      "--entrypoints.site.http.sanitizepath=false",
      `--providers.file.directory=${folder}/traefik`,
      "--global.checknewversion=false",
      "--global.sendanonymoususage=false",
    ],
    file: "traefik/site.yml",
    configuration({ folder, pem, snippet }) {
      mkdirSync(join(folder, "traefik"), { recursive: true });
      copyFileSync(snippet, join(folder, "traefik/stile.yml"));
      const router = { rule: "PathPrefix(`/`)", service: "stile@file", middlewares: ["stile@file"], tls: {} };
      return JSON.stringify({
        http: { routers: { site: router } },
        tls: { certificates: [{ certFile: pem, keyFile: pem }] },
      });
    },
  },
};

export const WEB_SERVERS = Object.keys(SERVERS);

export const whyAbsent = (name) =>
  !existsSync(join(UNPACKED, SERVERS[name].program)) &&
  `\`make web-servers\` needs ${name === "traefik" ? "micromamba" : "apt-get"}`;

/** Writes the configuration, and gives the command. `pem` is a file with a certificate and its key. */
export function webServerCommand(name, site) {
  const { program, args, configuration, file: named } = SERVERS[name];
  const file = join(site.folder, named ?? `${name}.conf`);
  writeFileSync(file, `${configuration(site)}\n`);
  return [join(UNPACKED, program), args(file, site), { XDG_CONFIG_HOME: site.folder, XDG_DATA_HOME: site.folder }];
}

/** Writes a configuration for PHP-FPM on this socket, and gives the command. */
export function phpFpmCommand(folder, socket) {
  const program = readdirSync(join(UNPACKED, "usr/sbin")).find((name) => name.startsWith("php-fpm"));
  const file = join(folder, "php-fpm.conf");
  const pool = `listen = ${socket}\nlisten.mode = 0666\nuser = nobody\ngroup = nogroup\npm = static\npm.max_children = 2`;
  writeFileSync(file, `[global]\nerror_log = ${folder}/php-fpm.log\n[site]\n${pool}\n`);
  return [join(UNPACKED, "usr/sbin", program), ["--nodaemonize", "-n", "--fpm-config", file]];
}
