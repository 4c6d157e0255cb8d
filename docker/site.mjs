/** The demo site, where the shipped configurations look for their upstream. */
import { startSite } from "../examples/demo/server.mjs";

const server = await startSite();
server.close(() => server.listen(3000, "127.0.0.1"));
