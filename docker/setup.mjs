/** Writes each proxy's policy and the fleet's configurations, with secrets that are made once and then kept. */
import { execFileSync } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const STATE = process.env.STILE_STATE || "/var/lib/stile";

const random = (bytes) => randomBytes(bytes).toString("hex");
const CLI = process.env.STILE || "dist/stile";
const stile = (args, input) => execFileSync(CLI, args, { input, encoding: "utf8" }).trim();

function save(name, text) {
  const file = join(STATE, name);
  writeFileSync(`${file}.new`, text, { mode: 0o600 });
  renameSync(`${file}.new`, file);
}

function fill(name, changes) {
  let text = readFileSync(join("fleet", name), "utf8");
  for (const [shipped, wanted] of Object.entries(changes)) {
    if (!text.includes(shipped)) throw new Error(`fleet/${name} no longer holds ${shipped}`);
    text = text.replace(shipped, () => wanted);
  }
  save(name, text);
}

function keptSecrets() {
  const file = join(STATE, "secrets.json");
  if (!existsSync(file)) {
    const password = random(12);
    const hash = stile(["hash-password"], password);
    // Debian's Webdis never matches a user:password of more than 53 bytes.
    save("secrets.json", JSON.stringify({ secret: random(32), password, hash, redis: random(24), webdis: random(16) }));
  }
  return JSON.parse(readFileSync(file, "utf8"));
}

function setUp() {
  mkdirSync(join(STATE, "redis"), { recursive: true, mode: 0o700 });
  const { secret, password, hash, redis, webdis } = keptSecrets();

  const given = JSON.parse(readFileSync("examples/demo/policy.json", "utf8"));
  const policy = { ...given, secret, admin: { ...given.admin, password_hash: hash } };
  // nginx would start on a refused policy, and serve nothing.
  stile(["check", "-"], JSON.stringify(policy));
  save("single.json", JSON.stringify(policy));
  for (const node of ["east", "west"]) {
    save(`${node}.json`, JSON.stringify({ ...policy, fleet: { upstream: "webdis", password: webdis, node } }));
  }

  fill("redis.conf", {
    SHA256_OF_REDIS_PASSWORD: createHash("sha256").update(redis).digest("hex"),
    "/var/lib/redis": JSON.stringify(join(STATE, "redis")),
  });
  fill("webdis.json", {
    REDIS_PASSWORD: redis,
    USER_COLON_PASSWORD: `stile:${webdis}`,
    "/var/log/webdis/webdis.log": "/dev/stderr",
  });
  console.log(`The dashboard is at /.stile/admin, with the password ${password}`);
}

try {
  setUp();
} catch (error) {
  // A program that failed has said why.
  if (!error.status) console.error(`stile: ${error.message}`);
  process.exit(1);
}
