import type { JSX } from "preact";
import { usePages } from "../../hooks.js";
import { Check, Field, Form } from "../../parts/form.js";
import { Pages } from "../../parts/pages.js";
import { Empty, View } from "../../parts/states.js";
import { amend, go, link, type Route } from "../../route.js";
import { useSession } from "../../session.js";
import type { ThreadPreview } from "../../types.js";
import { ThreadRows } from "./thread-rows.js";
import { ThreadView } from "./thread-view.js";

export function Threads({ params }: Pick<Route, "params">): JSX.Element {
  const { thread, checkpoint, message, namespace, all } = params;
  if (!thread) return <ThreadList all={!!all} />;
  return (
    <ThreadView key={thread} threadId={thread} checkpointId={checkpoint} messageId={message} namespace={namespace} />
  );
}

function ThreadList({ all }: { all: boolean }): JSX.Element {
  const { userId } = useSession();
  const pages = usePages<{ threads: ThreadPreview[] }>("inspector/threads", { userId: all ? undefined : userId });
  const empty = (
    <Empty title={all ? "No threads yet" : "This user has no threads"}>
      Any graph that runs with this memory's checkpointer saves its threads here.{" "}
      {!all && <a href={link("threads", { all: true })}>List everyone's threads</a>}
    </Empty>
  );
  return (
    <View title="Threads" about="Conversations and other graph runs, the most recently used first.">
      <Form class="toolbar" onSubmit={({ thread }) => go(link("threads", { thread }))}>
        <Field label="Thread id" grow>
          <input name="thread" required />
        </Field>
        <button type="submit">Open</button>
        <Check label="List everyone's threads" checked={all} onChange={(on) => amend({ all: on || undefined })} />
      </Form>
      <Pages pages={pages} items={({ threads }) => threads} empty={empty}>
        {(threads) => <ThreadRows threads={threads} owners={all} />}
      </Pages>
    </View>
  );
}
