/** What the challenge page shows. Its controls are made here, so a text browser never sees a dead one. */
import { element } from "../dom";
import type { Cause, Texts } from "../edge";
import { clickControl, sumControl } from "./controls";
import { countDown } from "./countdown";
import type { Prompter } from "./rounds";

export class View implements Prompter {
  private readonly texts: Texts = JSON.parse(byId("stile-texts").textContent ?? "");
  private readonly controls = element("div");
  private readonly bar = element("progress", { class: "idle", "aria-label": this.texts.working, value: "0" });
  private readonly status = byId("status");

  private readonly mount = byId("stile-challenge");

  constructor(private readonly retry: () => void) {
    byId("fallback").remove();
    this.mount.append(this.controls, this.bar);
  }

  askForClick(): Promise<void> {
    this.heading(this.texts.confirm_title, this.texts.confirm_text);
    return clickControl(this.texts, (control) => this.offer(control));
  }

  askForSum(sum: string, attemptsLeft?: number): Promise<string> {
    this.heading(this.texts.confirm_title, this.texts.sum_text);
    return sumControl(this.texts, sum, attemptsLeft, (control, complaint) => {
      this.offer(control);
      this.say(complaint, "error");
    });
  }

  async hostWidget(): Promise<HTMLElement> {
    const host = element("div");
    this.offer(host);
    return host;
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
  stop(cause: Cause | "resend", reference?: string): void {
    const { texts } = this;
    if (cause === "failure") this.heading(texts.check_title, texts.failed);
    else this.heading(texts[`${cause}_title`], texts[`${cause}_text`]);
    if (reference) byId("reference").textContent = reference;
    this.offer(cause === "block" ? "" : this.retryButton(cause === "resend" ? texts.back_button : texts.retry_button));
    // Some browsers keep no cookie at all for a page in another site's frame.
    if (cause === "cookies" && top !== self)
      this.controls.append(
        " ",
        element("a", { class: "button", href: location.href, target: "_blank" }, texts.open_button),
      );
    if (cause === "block") byId("kept").remove();
    this.bar.remove();
    this.focusHeading();
  }

  /** Resolves when the time is up. */
  wait(seconds: number): Promise<void> {
    this.controls.textContent = "";
    this.bar.remove();
    this.status.className = "wait";
    return countDown(seconds, this.texts, this.status);
  }

  offerRetry(): void {
    this.controls.append(this.retryButton(this.texts.retry_button));
  }

  offerBack(): void {
    this.offer(history.length > 1 ? this.retryButton(this.texts.back_button, () => history.back()) : "");
    this.heading(this.texts.resend_title, "");
    this.bar.remove();
  }

  private retryButton(label: string, action = this.retry): HTMLElement {
    const button = element("button", { type: "button" }, label);
    button.onclick = action;
    return button;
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

export function byId(id: string): HTMLElement {
  return document.getElementById(id) ?? element("div");
}
