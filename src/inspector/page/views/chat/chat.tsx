import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { count } from "../../format.js";
import { Check, Form } from "../../parts/form.js";
import { Empty, Problem, View } from "../../parts/states.js";
import { amend, link } from "../../route.js";
import { useSession } from "../../session.js";
import { TurnView } from "./turn-view.js";
import { type Conversation, useConversation } from "./use-conversation.js";

const NEAR_THE_END = 160;

export function Chat({ threadId, hidden }: { threadId?: string; hidden: boolean }): JSX.Element | null {
  const { me, userId, readOnly } = useSession();
  const [model, setModel] = useState(me.models.includes("default") ? "default" : (me.models[0] ?? "default"));
  const [searchCollections, setSearchCollections] = useState(true);
  const [draft, setDraft] = useState("");
  const input = useRef<HTMLTextAreaElement>(null);
  const [started, setStarted] = useState<string>();
  const conversation = useConversation(threadId, { userId, model, searchCollections }, setStarted);
  const { turns, running, loading, error, earlier = 0 } = conversation;

  // A new thread goes into the address, which may have to wait until the chat is shown again.
  useEffect(() => {
    if (hidden || started === undefined) return;
    if (threadId === undefined) amend({ thread: started });
    setStarted(undefined);
  }, [started, hidden]);
  const follow = useFollow([turns, running], hidden);
  if (hidden) return null;

  const inspect = link("threads", { thread: threadId });
  const actions = threadId && (
    <>
      <a class="button" href={inspect}>
        Inspect thread
      </a>
      <a class="button" href={link("chat")}>
        New chat
      </a>
    </>
  );
  const about = me.modelFree
    ? "This server has no model, so replies only quote what was recalled."
    : "Beside each reply is what the agent recalled for it.";
  function answer(approve: boolean | string[]): void {
    conversation.answer(approve);
    input.current?.focus();
  }
  function submit(): void {
    if (running || loading || draft.trim() === "") return;
    follow();
    conversation.ask(draft);
    setDraft("");
  }
  return (
    <View title="Chat" about={about} actions={actions}>
      <div class="turns" role="log" aria-label="Conversation" aria-busy={running}>
        {loading && <p class="loading">Loading…</p>}
        <Problem error={error} />
        {earlier > 0 && <a href={inspect}>{count(earlier, "earlier message")}</a>}
        {turns.length === 0 && !loading && !error && (
          <Empty title={readOnly ? "A read-only key cannot chat" : "Tell it something, then ask in a new chat"}>
            {readOnly
              ? "Past conversations are under Threads."
              : "Try “Remember: I am allergic to peanuts”. Then start a new chat and ask “What am I allergic to?”"}
          </Empty>
        )}
        {turns.map((turn, index) => (
          <TurnView key={index} turn={turn} running={running && index === turns.length - 1} onAnswer={answer} />
        ))}
      </div>
      <div class="dock">
        <Form class="composer" onSubmit={submit}>
          <textarea
            ref={input}
            aria-label="Message"
            placeholder={`Write as ${userId}`}
            rows={1}
            disabled={readOnly}
            value={draft}
            onInput={(event) => setDraft(event.currentTarget.value)}
            onKeyDown={(event) => onKey(event, submit, conversation)}
          />
          <div class="actions">
            <Check label="Search collections" checked={searchCollections} onChange={setSearchCollections} />
            {me.models.length > 1 && (
              <select aria-label="Model" value={model} onChange={(event) => setModel(event.currentTarget.value)}>
                {me.models.map((name) => (
                  <option key={name}>{name}</option>
                ))}
              </select>
            )}
            <span class="small muted hint">{running ? "Esc stops" : "Enter sends, Shift+Enter adds a line"}</span>
            <button
              type="button"
              class={running ? undefined : "primary"}
              disabled={readOnly}
              onClick={running ? conversation.cancel : submit}
            >
              {running ? "Stop" : "Send"}
            </button>
          </div>
        </Form>
      </div>
    </View>
  );
}

function onKey(event: KeyboardEvent, submit: () => void, { running, cancel }: Conversation): void {
  if (event.isComposing) return;
  if (event.key === "Escape" && running) cancel();
  if (event.key !== "Enter" || event.shiftKey) return;
  event.preventDefault();
  submit();
}

/** Keeps the end in view as `content` grows, unless the reader has scrolled away. The result starts it again. */
function useFollow(content: unknown[], hidden: boolean): () => void {
  const following = useRef(true);
  const page = document.documentElement;
  useEffect(() => {
    if (hidden) return;
    let lastY = scrollY;
    const onScroll = (): void => {
      // The page may have grown since it scrolled, so only a move upwards counts as leaving.
      const nearTheEnd = page.scrollHeight - scrollY - innerHeight < NEAR_THE_END;
      if (nearTheEnd || scrollY < lastY) following.current = nearTheEnd;
      lastY = scrollY;
    };
    addEventListener("scroll", onScroll);
    return () => removeEventListener("scroll", onScroll);
  }, [hidden]);
  useLayoutEffect(() => {
    if (following.current && !hidden) scrollTo(0, page.scrollHeight);
  }, [...content, hidden]);
  return () => {
    following.current = true;
  };
}
