import type { ComponentChildren, JSX } from "preact";
import { Problem } from "../../parts/states.js";
import { Badge } from "../../parts/text.js";
import { Value } from "../../parts/value.js";
import { link } from "../../route.js";
import type { Task } from "../../types.js";
import { nodeName } from "./steps.js";

const STATUSES = { done: "done", failed: "failed", waiting: "interrupted", pending: "not finished" };

export function Tasks({
  title,
  threadId,
  tasks,
}: {
  title: string;
  threadId: string;
  tasks: Task[];
}): JSX.Element | null {
  if (tasks.length === 0) return null;
  return (
    <section class="card tasks" aria-label={title}>
      <div class="heading titled">
        <h2>{title}</h2>
      </div>
      <ul class="rows">
        {tasks.map((task, index) => (
          <TaskRow key={index} task={task} threadId={threadId} />
        ))}
      </ul>
    </section>
  );
}

function TaskRow({ task, threadId }: { task: Task; threadId: string }): JSX.Element {
  const { status, subgraphs, input, interrupts, answers, writes, error } = task;
  const values = (all: unknown[]): JSX.Element[] => all.map((value, at) => <Value key={at} value={value} depth={3} />);
  return (
    <li data-status={status}>
      <div class="meta">
        <code class="node">{nodeName(task)}</code>
        <Badge text={STATUSES[status]} />
        {subgraphs.map((namespace, at) => (
          <a key={namespace} href={link("threads", { thread: threadId, namespace })}>
            Open subgraph{subgraphs.length > 1 && ` ${at + 1}`}
          </a>
        ))}
      </div>
      {error !== undefined && <Problem error={new Error(error)} />}
      <dl>
        <Part name="Was sent">{input === undefined ? [] : [<Value key="input" value={input} depth={0} />]}</Part>
        <Part name={status === "waiting" ? "Asks" : "Asked"}>{values(interrupts)}</Part>
        <Part name="Resumed with">{values(answers)}</Part>
        <Part name="Wrote">
          {writes.map(({ field, value }, at) => (
            <Value key={at} name={field} value={value} depth={0} />
          ))}
        </Part>
      </dl>
    </li>
  );
}

function Part({ name, children }: { name: string; children: ComponentChildren[] }): JSX.Element | null {
  if (children.length === 0) return null;
  return (
    <>
      <dt>{name}</dt>
      <dd>{children}</dd>
    </>
  );
}
