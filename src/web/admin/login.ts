/** The sign-in page. */
import { element } from "../dom";
import { duration } from "./format";
import { apiUrl, explain, Failure, request } from "./request";
import { type Note, reloadWith, takeNote } from "./session";
import { shield } from "./svg";

const NOTES: Record<Note, string> = {
  "signed-in": "The password was right, but the sign-in did not last. Allow cookies for this site and try again.",
  "signed-out": "You have signed out.",
  expired: "Your session has ended. Sign in again.",
};

function inWords(error: unknown): string {
  if (error instanceof Failure && error.wait)
    return `Too many attempts. Try again in ${duration(error.wait < 90 ? error.wait : Math.ceil(error.wait / 60) * 60)}.`;
  return explain(error);
}

const password = element("input", {
  id: "password",
  type: "password",
  autocomplete: "current-password",
  required: "",
  "aria-describedby": "problem",
});
const submit = element("button", { class: "primary" }, "Sign in");
const problem = element("p", { id: "problem", class: "error", role: "alert" });
const form = element("form", {}, element("label", { for: "password" }, "Password"), password, submit, problem);

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (submit.hasAttribute("aria-disabled")) return;
  submit.setAttribute("aria-disabled", "true");
  problem.textContent = "";
  try {
    await request("POST", apiUrl("login"), { "x-stile-password": encodeURIComponent(password.value) });
    reloadWith("signed-in");
  } catch (error) {
    problem.textContent = inWords(error);
    submit.removeAttribute("aria-disabled");
    password.focus();
    password.select();
  }
});

const note = takeNote();
document.body.append(
  element(
    "main",
    { class: "card login" },
    element("p", { class: "brand" }, shield(), "Stile"),
    element("h1", {}, "Sign in to the dashboard"),
    element("p", { class: "muted" }, note ? NOTES[note] : `See what Stile is doing on ${location.host}.`),
    form,
  ),
);
password.focus();
