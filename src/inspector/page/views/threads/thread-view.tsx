import type { JSX } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { get, isMissing, path, send } from "../../api.js";
import { clip, count, number } from "../../format.js";
import { PAGE_SIZE, useAction, useLoad } from "../../hooks.js";
import { ConfirmButton } from "../../parts/dialog.js";
import { EditButton } from "../../parts/form.js";
import { Pager } from "../../parts/pages.js";
import { Await, Empty, Problem, View } from "../../parts/states.js";
import { Badge, Code, Text } from "../../parts/text.js";
import { go, link } from "../../route.js";
import { useSession } from "../../session.js";
import type { Thread, ThreadMessage, ThreadState } from "../../types.js";
import { Checkpoints } from "./checkpoints.js";
import { Summary, Working } from "./state.js";

const LARGEST_PAGE = 1000;

interface Props {
  threadId: string;
  checkpointId?: string;
  messageId?: string;
}

export function ThreadView(props: Props): JSX.Element {
  const { threadId, checkpointId, messageId } = props;
  const { notify, resetChat } = useSession();
  const [turned, setTurned] = useState<{ checkpointId?: string; before: number }>();
  const before = turned?.checkpointId === checkpointId ? turned?.before : undefined;
  const loaded = useLoad([props, before], (signal) => readPage(props, before, signal));
  const forking = useAction();
  const owner = loaded.data?.thread.userId;

  async function fork(): Promise<void> {
    const { id } = await send<Thread>("POST", path("threads/{threadId}/fork", { threadId }), { checkpointId });
    notify("Forked. This is the copy.");
    go(link("threads", { thread: id }));
  }
  async function remove(): Promise<void> {
    await send("DELETE", path("threads/{threadId}", { threadId }));
    notify("Thread deleted.");
    resetChat();
    go(link("threads"));
  }

  const about = (
    <>
      <a href={link("threads")}>All threads</a>
      {loaded.data && ` · ${count(loaded.data.total, "message")} · ${owner ?? "no user"}`}
    </>
  );
  const actions = loaded.data && (
    <>
      {owner !== undefined && !checkpointId && (
        <a class="button" href={link("chat", { thread: threadId, user: owner })}>
          Continue in chat
        </a>
      )}
      <EditButton busy={forking.busy} onClick={() => forking.run(fork)}>
        {checkpointId ? "Fork from here" : "Fork"}
      </EditButton>
      <ConfirmButton verb="Delete" title="Delete this thread?" work={remove}>
        <p>Its checkpoints are deleted for good. What was recorded from it stays in the user's memory.</p>
      </ConfirmButton>
    </>
  );
  return (
    <View title={clip(threadId, 120)} about={about} actions={actions}>
      <Problem error={forking.error} />
      {checkpointId && (
        <p class="banner">
          This is the thread at one checkpoint. <a href={link("threads", { thread: threadId })}>Show the latest</a>
        </p>
      )}
      {isMissing(loaded.error) && !checkpointId ? (
        <Empty title="No such thread is saved">
          It was deleted, or its messages were recorded without a graph. Those are still found by{" "}
          <a href={link("recall", { kind: "message" })}>recall</a>.
        </Empty>
      ) : (
        <Await loaded={loaded}>
          {(state) => (
            <div class="columns">
              <Messages state={state} marked={messageId} onTurn={(to) => setTurned({ checkpointId, before: to })} />
              <div class="stack">
                <Summary summary={state.summary} />
                <Working working={state.working} />
                <Checkpoints threadId={threadId} shown={state.checkpointId} />
              </div>
            </div>
          )}
        </Await>
      )}
    </View>
  );
}

/** The messages before a position; without one, those around the linked message, or else the newest. */
async function readPage(props: Props, before: number | undefined, signal: AbortSignal): Promise<ThreadState> {
  const { threadId, checkpointId, messageId } = props;
  const read = (limit: number, end?: number): Promise<ThreadState> =>
    get(path("threads/{threadId}", { threadId, checkpointId, limit, before: end }), signal);
  if (before !== undefined || messageId === undefined) return read(PAGE_SIZE, before);
  for (let end: number | undefined; end !== 0; ) {
    const { messages, first }: ThreadState = await read(LARGEST_PAGE, end);
    const index = messages.findIndex(({ id }) => id === messageId);
    if (index >= 0) return read(PAGE_SIZE, Math.max(PAGE_SIZE, first + index + PAGE_SIZE / 2));
    end = first;
  }
  return read(PAGE_SIZE);
}

interface MessagesProps {
  state: ThreadState;
  marked?: string;
  onTurn(before: number): void;
}

function Messages({ state: { messages, first, total, approval }, marked, onTurn }: MessagesProps): JSX.Element {
  const list = useRef<HTMLOListElement>(null);
  useEffect(() => list.current?.querySelector("[aria-current=true]")?.scrollIntoView({ block: "center" }), [messages]);
  const end = first + messages.length;
  if (total === 0) return <Empty title="No messages">The state at this point holds none.</Empty>;
  return (
    <div class="stack">
      <ol ref={list} class="card rows" aria-label="Messages">
        {messages.map((message, index) => (
          <Message key={first + index} message={message} marked={marked !== undefined && message.id === marked} />
        ))}
      </ol>
      {approval && end === total && (
        <p class="banner">The thread waits for approval, which you can give in the chat.</p>
      )}
      <Pager
        label={`${number(first + 1)} to ${number(end)} of ${number(total)}`}
        previous={first > 0 ? () => onTurn(first) : undefined}
        next={end < total ? () => onTurn(end + PAGE_SIZE) : undefined}
      />
    </div>
  );
}

function Message({ message, marked }: { message: ThreadMessage; marked: boolean }): JSX.Element {
  const { role, name, content, attachments, tool_calls: calls = [], code } = message;
  return (
    <li aria-current={marked}>
      <div class="meta">
        <span class={role === "user" ? "badge accent" : "badge"}>{role}</span>
        {name}
        {code && <Badge text="failed" />}
        {attachments && <span>{count(attachments, "attachment")}</span>}
      </div>
      {content && (role === "tool" ? <Code value={content} /> : <Text text={content} />)}
      {calls.map(({ id, name: tool, input }) => (
        <Code key={id} value={`${tool}(${JSON.stringify(input)})`} />
      ))}
    </li>
  );
}
