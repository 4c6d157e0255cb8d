import { Form, useActionData } from "@remix-run/react";
import { useEffect, useState } from "react";

const saved = [];

export async function action({ request }) {
  const note = (await request.formData()).get("note");
  saved.push(note);
  const signals = request.headers.get("x-stile-signals") ?? "none";
  return { result: `Saved ${note} ${saved.filter((earlier) => earlier === note).length} time, signals: ${signals}.` };
}

export default function Page() {
  const [isHydrated, setHydrated] = useState(false);
  useEffect(() => setHydrated(true), []);
  return (
    <Form method="post">
      <input name="note" aria-label="Note" />
      <button type="submit" disabled={!isHydrated}>
        Send
      </button>
      <p>{useActionData()?.result}</p>
    </Form>
  );
}
