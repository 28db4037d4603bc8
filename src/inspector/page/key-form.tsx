import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Field, Form } from "./parts/form.js";
import { Brand } from "./parts/icon.js";
import { Problem } from "./parts/states.js";

export function KeyForm({ refused, onKey }: { refused: boolean; onKey(key: string): void }): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => input.current?.focus(), []);
  return (
    <main class="gate">
      <Form class="card padded stack" onSubmit={({ key = "" }) => onKey(key.trim())}>
        <Brand />
        <h1>Enter your API key</h1>
        <p class="muted">It is kept for this tab only. With a read-only key you can look, and change nothing.</p>
        <Field label="API key">
          <input
            ref={input}
            name="key"
            type="password"
            autocomplete="off"
            pattern="\s*[!-~]+\s*"
            title="A key has only ASCII letters, digits and punctuation."
            required
          />
        </Field>
        <Problem error={refused ? new Error("The server does not know that key.") : undefined} />
        <button type="submit" class="primary">
          Continue
        </button>
      </Form>
    </main>
  );
}
