import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { usePages } from "./hooks.js";
import { Dialog } from "./parts/dialog.js";
import { Field, Form } from "./parts/form.js";
import { Icon } from "./parts/icon.js";
import { Pages } from "./parts/pages.js";
import { go, link } from "./route.js";
import { SampleBadge } from "./samples.js";
import { useSession } from "./session.js";

export function UserPicker({ view }: { view: string }): JSX.Element {
  const { userId } = useSession();
  const [open, setOpen] = useState(false);
  function choose(user: string): void {
    setOpen(false);
    go(link(view === "overview" ? "facts" : view, { user }));
  }
  return (
    <>
      <button type="button" class="user" aria-haspopup="dialog" onClick={() => setOpen(true)}>
        <span class="small muted">User</span>
        <strong title={userId}>{userId}</strong>
        <Icon name="choose" />
      </button>
      {open && (
        <Dialog title="Choose a user" onClose={() => setOpen(false)}>
          <UserList onChoose={choose} />
        </Dialog>
      )}
    </>
  );
}

function UserList({ onChoose }: { onChoose(user: string): void }): JSX.Element {
  const [prefix, setPrefix] = useState("");
  const pages = usePages<{ users: string[] }>("users", { prefix, limit: 8 });
  return (
    <>
      <Form class="toolbar" onSubmit={() => onChoose(prefix)}>
        <Field label="User id, or how it starts" grow>
          <input required autocomplete="off" onInput={(event) => setPrefix(event.currentTarget.value)} />
        </Field>
        <button type="submit">Open</button>
      </Form>
      <Pages
        pages={pages}
        items={({ users }) => users}
        empty={<p class="muted">Nothing is stored under such an id. Open it to start a new user.</p>}
      >
        {(users) => (
          <ul>
            {users.map((user) => (
              <li key={user}>
                <button type="button" class="quiet choice" onClick={() => onChoose(user)}>
                  {user} <SampleBadge user={user} />
                </button>
              </li>
            ))}
          </ul>
        )}
      </Pages>
    </>
  );
}
