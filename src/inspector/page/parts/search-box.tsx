import type { ComponentChildren, JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { amend } from "../route.js";
import { Field, Form } from "./form.js";

interface Props {
  label: string;
  query: string;
  /** Called when the same query is sent again. */
  onRepeat(): void;
  children?: ComponentChildren;
}

/** Puts its query into the address as `q`. */
export function SearchBox({ label, query, onRepeat, children }: Props): JSX.Element {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    if (input.current) input.current.value = query;
  }, [query]);
  return (
    <Form class="toolbar" onSubmit={({ q }) => (q === query ? onRepeat() : amend({ q }))}>
      <Field label={label} grow>
        <input
          ref={input}
          type="search"
          name="q"
          onInput={(event) => event.currentTarget.value === "" && amend({ q: undefined })}
        />
      </Field>
      {children}
      <button type="submit" class="primary">
        Search
      </button>
    </Form>
  );
}
