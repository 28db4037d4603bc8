// A chat page on either React hook. The test drives it through `window.chat`, and reads what it renders.
import { useStream as useOlderStream } from "@langchain/langgraph-sdk/react";
import { useStream } from "@langchain/react";
import { createElement as h, useState } from "react";
import { createRoot } from "react-dom/client";

const query = new URLSearchParams(location.search);
const human = (content) => ({ messages: [{ type: "human", content }] });

function useConnection() {
  const [threadId, setThreadId] = useState(sessionStorage.getItem("thread"));
  const onThreadId = (id) => {
    sessionStorage.setItem("thread", id);
    setThreadId(id);
  };
  return { apiUrl: query.get("api"), assistantId: "agent", threadId, onThreadId };
}

function view(stream, actions) {
  window.chat = { ...actions, send: (text) => actions.send(human(text)), stop: () => stream.stop() };
  const lines = stream.messages.map(({ content }) =>
    typeof content === "string" ? content : content.map(({ text }) => text).join(""),
  );
  const status = stream.error
    ? `error ${stream.error.message ?? stream.error}`
    : stream.isLoading
      ? "busy"
      : stream.interrupt?.value
        ? "asks"
        : "idle";
  return h("main", null, [...lines.filter(Boolean), status].join(" | "));
}

const lastQuestion = (stream) => stream.messages.findLast(({ type }) => type === "human");

function Current() {
  const stream = useStream(useConnection());
  return view(stream, {
    send: (input) => stream.submit(input),
    async edit(text) {
      const { id } = lastQuestion(stream);
      const history = await stream.client.threads.getHistory(stream.threadId, { limit: 50 });
      const before = history.find(({ values }) => !values.messages?.some((message) => message.id === id));
      return stream.submit(human(text), { forkFrom: before.checkpoint.checkpoint_id });
    },
    approve: () => stream.respond({ approve: true }),
  });
}

function Older() {
  const stream = useOlderStream({ ...useConnection(), reconnectOnMount: true, fetchStateHistory: { limit: 50 } });
  return view(stream, {
    send: (input) => stream.submit(input),
    edit(text) {
      const checkpoint = stream.getMessagesMetadata(lastQuestion(stream)).firstSeenState.parent_checkpoint;
      return stream.submit(human(text), { checkpoint });
    },
    approve: () => stream.submit(undefined, { command: { resume: { approve: true } } }),
  });
}

createRoot(document.querySelector("div")).render(h(query.get("hook") === "older" ? Older : Current));
