/** The one script that Stile serves. It runs as the challenge page, and as its own worker. */
import { runChallengePage } from "./challenge/page";
import { serveAsWorker } from "./work/worker";

if (typeof document === "undefined") {
  serveAsWorker();
} else {
  const mount = document.getElementById("stile-challenge");
  if (mount) void runChallengePage(mount);
}
