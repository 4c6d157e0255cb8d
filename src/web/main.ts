/** The one script that Stile serves: on the site's pages, on the challenge page, and as its own worker. */
import { runChallengePage } from "./challenge/page";
import { ownScript } from "./own-script";
import { runOnPage } from "./page/start";
import { serveAsWorker } from "./solver/worker";

if (typeof document === "undefined") serveAsWorker();
else if (ownScript?.hasAttribute("data-challenge")) void runChallengePage();
else if (!window.Stile?.detect) runOnPage();
