import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { get, keyHeaders, path, setKey, UNAUTHORIZED } from "./api.js";
import { useLoad } from "./hooks.js";
import { KeyForm } from "./key-form.js";
import { Await } from "./parts/states.js";
import { Shell } from "./shell.js";
import type { Me, Samples } from "./types.js";

/** Asks for a key whenever the server wants one. Nothing of the last key's data stays on the page. */
export function App(): JSX.Element {
  const [locked, setLocked] = useState<{ refused: boolean }>();
  function lock(refused: boolean): void {
    setKey(undefined);
    setLocked((before) => before ?? { refused });
  }
  useEffect(() => {
    const onUnauthorized = (): void => lock("authorization" in keyHeaders());
    addEventListener(UNAUTHORIZED, onUnauthorized);
    return () => removeEventListener(UNAUTHORIZED, onUnauthorized);
  }, []);

  if (!locked) return <Connected onSignOut={() => lock(false)} />;
  return (
    <KeyForm
      refused={locked.refused}
      onKey={(key) => {
        setKey(key);
        setLocked(undefined);
      }}
    />
  );
}

function Connected({ onSignOut }: { onSignOut(): void }): JSX.Element {
  const start = useLoad([], async (signal) => {
    const me = await get<Me>(path("me"), signal);
    const [{ users }, { samples }] = await Promise.all([
      // More than there are sample users, so that a real one is among them.
      get<{ users: string[] }>(path("users", { limit: 5 }), signal),
      get<{ samples: Samples | null }>(path("inspector/samples"), signal),
    ]);
    return { me, firstUser: users.find((id) => !samples?.users.includes(id)), samplesAtFirst: samples };
  });
  if (start.data) return <Shell {...start.data} onSignOut={onSignOut} />;
  return (
    <main class="gate">
      <Await loaded={start}>{() => null}</Await>
      {start.error && "authorization" in keyHeaders() && (
        <button type="button" class="quiet" onClick={onSignOut}>
          Use another key
        </button>
      )}
    </main>
  );
}
