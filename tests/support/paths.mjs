/** Where the tests find what they need from outside tests/. */
import { join, resolve } from "node:path";
import { ROOT } from "../../scripts/hosts/process.mjs";

/** The command line under test. A debug build will do. */
export const STILE = resolve(process.env.STILE || join(ROOT, "dist/stile"));

/** The fleet's Rust code, and the script that it runs in Redis. */
export const FLEET_SOURCE = join(ROOT, "src/fleet");
export const SYNC_SCRIPT = join(FLEET_SOURCE, "sync.lua");
