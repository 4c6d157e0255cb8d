/** The script on the challenge page. It is also its own worker. */
import { serveAsWorker } from "../solver/worker";
import { runChallengePage } from "./page";

if (typeof document === "undefined") serveAsWorker();
else void runChallengePage();
