/** What the challenge page shows. Its controls are made here, so a text browser never sees a dead one. */
import { element } from "../dom";
import type { Offer } from "../edge";

export type Texts = Record<
  | `${"check" | "confirm" | "cookies" | "block" | "throttle"}_${"title" | "text"}`
  | `${"confirm" | "sum" | "retry"}_button`
  | `sum_${"text" | "question" | "wrong"}`
  | "working"
  | "done"
  | "failed",
  string
>;

export class View {
  private readonly texts: Texts = JSON.parse(byId("stile-texts").textContent ?? "");
  private readonly controls = element("div");
  private readonly bar = element("progress", { class: "idle", "aria-label": this.texts.working, value: "0" });
  private readonly status = byId("status");

  private readonly mount = byId("stile-challenge");

  constructor() {
    byId("fallback").remove();
    this.mount.append(this.controls, this.bar);
  }

  firstOffer(): Offer {
    return JSON.parse(this.mount.dataset.offer ?? "");
  }

  /** Resolves on the press. The button then stays where it is and keeps the focus. */
  askForClick(): Promise<void> {
    this.heading(this.texts.confirm_title, this.texts.confirm_text);
    const button = element("button", { type: "button" }, this.texts.confirm_button);
    this.offer(button);
    return new Promise((resolve) => {
      button.onclick = () => {
        button.setAttribute("aria-disabled", "true");
        resolve();
      };
    });
  }

  askForSum(sum: string, attemptsLeft?: number): Promise<string> {
    const { texts } = this;
    this.heading(texts.confirm_title, texts.sum_text);
    const input = element("input", {
      id: "answer",
      inputmode: "numeric",
      autocomplete: "off",
      maxlength: "6",
      required: "",
    });
    const label = element("label", { for: "answer" }, texts.sum_question.replace("{sum}", `\u2066${sum}\u2069`));
    const form = element("form", {}, label, input, element("button", {}, texts.sum_button));
    this.offer(form);
    if (attemptsLeft) this.say(texts.sum_wrong.replace("{attempts}", String(attemptsLeft)), "error");
    input.focus();
    return new Promise((resolve) => {
      form.onsubmit = (event) => {
        event.preventDefault();
        resolve(input.value);
      };
    });
  }

  working(): void {
    this.bar.className = "";
    this.say(this.texts.working);
  }

  progress(fraction: number): void {
    this.bar.value = fraction;
  }

  done(): void {
    this.say(this.texts.done);
  }

  /** Ends with a message, and a button that starts again. */
  stop(cause: "cookies" | "block" | "throttle" | "failure", reference?: string): void {
    const { texts } = this;
    if (cause === "failure") this.heading(texts.check_title, texts.failed);
    else this.heading(texts[`${cause}_title`], texts[`${cause}_text`]);
    if (reference) byId("reference").textContent = reference;
    const retry = element("button", { type: "button" }, texts.retry_button);
    retry.onclick = () => location.reload();
    this.offer(cause === "block" ? "" : retry);
    this.bar.remove();
    this.focusHeading();
  }

  private offer(control: Node | string): void {
    this.controls.textContent = "";
    this.controls.append(control);
    this.bar.className = "idle";
    this.say("");
  }

  /** A changed heading takes the focus, so that a screen reader reads on from it. */
  private heading(title: string, lead: string): void {
    const heading = byId("title");
    byId("lead").textContent = lead;
    if (heading.textContent === title) return;
    document.title = document.title.replace(heading.textContent ?? "", title);
    heading.textContent = title;
    this.focusHeading();
  }

  private focusHeading(): void {
    const heading = byId("title");
    heading.tabIndex = -1;
    heading.focus();
  }

  private say(text: string, className = ""): void {
    this.status.textContent = text;
    this.status.className = className;
  }
}

function byId(id: string): HTMLElement {
  return document.getElementById(id) ?? element("div");
}
