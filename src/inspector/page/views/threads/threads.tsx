import type { JSX } from "preact";
import { clip, moment } from "../../format.js";
import { usePages } from "../../hooks.js";
import { Check, Field, Form } from "../../parts/form.js";
import { Pages } from "../../parts/pages.js";
import { Empty, View } from "../../parts/states.js";
import { amend, go, link, type Route } from "../../route.js";
import { useSession } from "../../session.js";
import type { Thread } from "../../types.js";
import { ThreadView } from "./thread-view.js";

export function Threads({ params }: Pick<Route, "params">): JSX.Element {
  const { thread, checkpoint, message, all } = params;
  if (!thread) return <ThreadList all={!!all} />;
  return <ThreadView key={thread} threadId={thread} checkpointId={checkpoint} messageId={message} />;
}

function ThreadList({ all }: { all: boolean }): JSX.Element {
  const { userId } = useSession();
  const pages = usePages<{ threads: Thread[] }>("threads", { userId: all ? undefined : userId });
  const empty = (
    <Empty title={all ? "No threads yet" : "This user has no threads"}>
      <a href={link("chat")}>Start a chat</a>, or run a graph of your own with this memory's checkpointer.
    </Empty>
  );
  return (
    <View title="Threads" about="Conversations, the most recently used first.">
      <Form class="toolbar" onSubmit={({ thread }) => go(link("threads", { thread }))}>
        <Field label="Thread id" grow>
          <input name="thread" required />
        </Field>
        <button type="submit">Open</button>
        <Check label="List everyone's threads" checked={all} onChange={(on) => amend({ all: on || undefined })} />
      </Form>
      <Pages pages={pages} items={({ threads }) => threads} empty={empty}>
        {(threads) => (
          <ul class="card rows" aria-label="Threads">
            {threads.map(({ id, userId: owner, updatedAt, metadata: { title } }) => (
              <li key={id} class="line">
                <a href={link("threads", { thread: id })}>{clip(typeof title === "string" && title ? title : id)}</a>
                <span class="small muted">
                  {all && `${owner ?? "No user"} · `}
                  {moment(updatedAt)}
                </span>
              </li>
            ))}
          </ul>
        )}
      </Pages>
    </View>
  );
}
