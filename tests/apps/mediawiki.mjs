/** Installs Debian's MediaWiki, on PHP's own server and SQLite. */
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD, run } from "./support.mjs";

const ROOT = "/usr/share/mediawiki";

/** `settings` is PHP for the end of LocalSettings.php. Resolves to the port. */
export async function install(installation, settings = "") {
  const { folder } = installation;
  const env = { ...process.env, MW_CONFIG_FILE: join(folder, "LocalSettings.php"), PHP_CLI_SERVER_WORKERS: "4" };
  const flags = [
    "--dbtype=sqlite",
    `--dbpath=${folder}`,
    `--confpath=${folder}`,
    "--scriptpath=",
    `--pass=${PASSWORD}`,
  ];
  await run("php", [join(ROOT, "maintenance/install.php"), ...flags, "--skins=Vector", "Trial", "Ada"], { env });
  const more = `$wgServer = 'http://' . ($_SERVER['HTTP_HOST'] ?? '127.0.0.1'); $wgCacheDirectory = '${folder}'; $wgPingback = false;`;
  appendFileSync(env.MW_CONFIG_FILE, `\n${more}\n${settings}\n`);
  return installation.serve((port) => ["php", "-d", "opcache.enable_cli=1", "-S", `127.0.0.1:${port}`, "-t", ROOT], {
    env,
  });
}
