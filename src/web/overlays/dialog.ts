/** The small dialog in front of a protected link, or of a call that was challenged. */
import { clickControl, sumControl } from "../challenge/controls";
import { countDown } from "../challenge/countdown";
import { element } from "../dom";
import type { Dialog } from "../edge";
import type { DialogView } from "../parts";

const OWN_EVENTS =
  "click pointerdown pointerup mousedown mouseup touchstart touchend keydown keypress keyup focusin submit".split(" ");

const STYLE = `
dialog{width:24rem;padding:1.5rem;border:1px solid #8888;border-radius:1rem;color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}
dialog::backdrop{background:#0d142288}
h2{margin:0 0 .5rem;font-size:1.25em}
p{margin:0 0 1rem}
label{display:block;margin-bottom:.5rem;font-weight:600}
button,input{min-height:44px;margin-bottom:.75rem;padding:0 1.25rem;border:1px solid #888;border-radius:.6rem;font:inherit}
input{width:4rem;margin-inline-end:.5rem}
button{background:none;cursor:pointer}
div button{background:var(--accent);color:#fff;font-weight:600}
.wide{width:100%}
dialog:not(:modal){position:fixed;inset:0;z-index:99999}
[role=status]{min-height:1.5em;margin-bottom:.5rem}`;

export function openDialog({ texts, language, direction, colour }: Dialog): DialogView {
  const title = element("h2", { id: "title" }, texts.confirm_title);
  const lead = element("p", { id: "lead" }, texts.dialog_text);
  const controls = element("div");
  const status = element("p", { role: "status" });
  const cancel = element("button", { type: "button" }, texts.dialog_cancel);
  const dialog = element(
    "dialog",
    { lang: language, dir: direction, "aria-labelledby": "title", "aria-describedby": "lead" },
    ...[title, lead, controls, status, cancel],
  );
  // A shadow root and an adopted sheet keep clear of the page's styles, and of its CSP.
  const host = element("div", { "data-stile-dialog": "" });
  // To the page the host is an empty element outside its menus, which it might hide or react to.
  host.style.setProperty("display", "block", "important");
  for (const name of OWN_EVENTS) host.addEventListener(name, (event) => event.stopPropagation());
  const root = host.attachShadow({ mode: "open" });
  try {
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLE);
    root.adoptedStyleSheets = [sheet];
  } catch {
    root.append(element("style", {}, STYLE));
  }
  dialog.style.setProperty("--accent", colour);
  root.append(dialog);

  let hasOpened = false;
  const show = (control: HTMLElement, text: string): void => {
    controls.replaceChildren(control);
    status.textContent = text;
    // It opens with its first control in place, which a screen reader then reads out.
    if (!hasOpened) {
      hasOpened = true;
      document.body.append(host);
      dialog.showModal();
    }
    control.querySelector<HTMLElement>("input, button")?.focus();
  };
  const closed = new Promise<void>((resolve) => {
    dialog.onclose = () => {
      if (dialog.open) return;
      host.remove();
      resolve();
    };
  });
  const close = (): void => dialog.close();
  cancel.onclick = close;

  return {
    closed,
    close,
    askForClick: () => clickControl(texts, (control) => show(control, "")),
    askForSum(sum, attemptsLeft) {
      lead.textContent = texts.sum_text;
      return sumControl(texts, sum, attemptsLeft, show);
    },
    // A provider draws on the page itself, outside any shadow root and beneath a modal dialog.
    async hostWidget() {
      show(element("slot"), "");
      dialog.close();
      dialog.show();
      return host.appendChild(element("div"));
    },
    working: () => status.replaceChildren(texts.working),
    progress() {},
    explain(cause, seconds) {
      title.textContent = cause === "failure" ? texts.check_title : texts[`${cause}_title`];
      // The block page's own text speaks of a reference, which the dialog does not show.
      lead.textContent = cause === "failure" ? texts.failed : cause === "block" ? "" : texts[`${cause}_text`];
      show(element("span"), "");
      if (cause === "throttle" && seconds) void countDown(seconds, texts, status).then(close);
      cancel.focus();
    },
  };
}
