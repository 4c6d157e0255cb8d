"use client";
import { useActionState, useEffect, useState } from "react";

export default function Form({ save }) {
  const [result, action] = useActionState(save, "");
  const [isHydrated, setHydrated] = useState(false);
  useEffect(() => setHydrated(true), []);
  return (
    <form action={action}>
      <input name="note" aria-label="Note" />
      <button type="submit" disabled={!isHydrated}>
        Send
      </button>
      <p>{result}</p>
    </form>
  );
}
