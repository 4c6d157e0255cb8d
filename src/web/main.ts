/** The script on the site's own pages. It is also its own worker. */
import { runOnPage } from "./page/start";
import { serveAsWorker } from "./solver/worker";

if (typeof document === "undefined") serveAsWorker();
else if (!window.Stile?.detect) runOnPage();
