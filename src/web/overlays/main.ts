/** What Stile may show on top of a page, which few visitors ever see. */
import { providePart } from "../parts";
import { showPanel } from "./debug-panel";
import { openDialog } from "./dialog";

providePart("overlays", { openDialog, showPanel });
