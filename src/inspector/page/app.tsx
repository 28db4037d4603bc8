import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import { get, keyHeaders, path, setKey, UNAUTHORIZED } from "./api.js";
import { useLoad } from "./hooks.js";
import { KeyForm } from "./key-form.js";
import { Await } from "./parts/states.js";
import { Shell } from "./shell.js";
import type { Me } from "./types.js";

/** The user of `mnemograph chat`, so that an empty memory starts with the same one. */
const FIRST_USER = "local";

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
    const { users } = await get<{ users: string[] }>(path("users", { limit: 1 }), signal);
    return { me, firstUser: users[0] ?? FIRST_USER };
  });
  if (start.data) return <Shell {...start.data} onSignOut={onSignOut} />;
  return (
    <main class="gate">
      <Await loaded={start}>{() => null}</Await>
    </main>
  );
}
