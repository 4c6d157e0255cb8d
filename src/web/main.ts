/** The script on the site's own pages. It is also its own worker. */
import { removeInjectedNodes } from "./page/own-nodes";
import { runOnPage } from "./page/start";
import { serveAsWorker } from "./solver/worker";

removeInjectedNodes();
if (typeof document === "undefined") serveAsWorker();
else if (!window.Stile?.detect) runOnPage();
