import type { JSX } from "preact";
import { path, send } from "./api.js";
import { useAction } from "./hooks.js";
import { ConfirmButton } from "./parts/dialog.js";
import { EditButton } from "./parts/form.js";
import { Problem } from "./parts/states.js";
import { go, link } from "./route.js";
import { useSession } from "./session.js";
import type { Samples } from "./types.js";

/** Marks a user or a collection as made up. */
export function SampleBadge({ user = "", collection }: { user?: string; collection?: string }): JSX.Element | null {
  const { samples } = useSession();
  const isSample = samples && (samples.users.includes(user) || samples.collection === collection);
  return isSample ? <span class="badge warning">sample</span> : null;
}

export function AddSamples({ primary }: { primary?: boolean }): JSX.Element {
  const { setSamples, notify } = useSession();
  const { run, busy, error } = useAction();
  async function add(): Promise<void> {
    const { samples } = await send<{ samples: Samples }>("POST", path("inspector/samples"));
    setSamples(samples);
    notify("Sample data added.");
    go(link("overview", { user: samples.users[0] }));
  }
  return (
    <>
      <EditButton class={primary ? "primary" : undefined} busy={busy} onClick={() => run(add)}>
        {busy ? "Adding…" : "Add sample data"}
      </EditButton>
      <Problem error={error} />
    </>
  );
}

export function RemoveSamples(): JSX.Element {
  const { setSamples, notify, isSampleUser, userId } = useSession();
  async function remove(): Promise<void> {
    await send("DELETE", path("inspector/samples"));
    setSamples(null);
    notify("Sample data removed.");
    go(link("overview", { user: isSampleUser ? undefined : userId }));
  }
  return (
    <ConfirmButton verb="Remove sample data" title="Remove the sample data?" work={remove}>
      <p>
        The sample users and the sample collection are deleted, with anything that you added to them. Nothing else is.
      </p>
    </ConfirmButton>
  );
}
