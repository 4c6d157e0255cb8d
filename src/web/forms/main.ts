/** Form protection in the page: for forms that a script builds, cached pages, and `fetch`. */
import { providePart } from "../parts";
import { guardFetch } from "./fetch";
import { markForms } from "./marks";
import { Stamps } from "./stamps";

providePart("forms", (settings, confirm) => {
  const stamps = new Stamps(settings.stamp);
  markForms(stamps, settings.honeypot);
  return guardFetch(stamps, confirm);
});
