import { headers } from "next/headers";
import Form from "./form";

const saved = [];

async function save(_, form) {
  "use server";
  const note = form.get("note");
  saved.push(note);
  const signals = (await headers()).get("x-stile-signals") ?? "none";
  return `Saved ${note} ${saved.filter((earlier) => earlier === note).length} time, signals: ${signals}.`;
}

export default function Page() {
  return <Form save={save} />;
}
