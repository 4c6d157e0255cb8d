/** Form protection in the page: for forms that a script builds, cached pages, and `fetch`. */
import { type FormFields, providePart } from "../parts";
import { guardFetch } from "./fetch";
import { markForms } from "./marks";
import { Stamps } from "./stamps";

const IN_THE_DOCUMENT: FormFields = {
  stampOf: (form) => form.querySelector('input[name="stile-stamp"]'),
  add: (form, fields) => form.append(fields),
};

providePart("forms", (settings, confirm, fields = IN_THE_DOCUMENT) => {
  const served = Array.from(document.forms, fields.stampOf).find(Boolean);
  const stamps = new Stamps(settings.stamp, served?.value);
  markForms(stamps, settings.honeypot, fields);
  return guardFetch(stamps, confirm);
});
