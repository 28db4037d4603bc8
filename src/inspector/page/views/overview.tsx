import type { JSX } from "preact";
import { path } from "../api.js";
import { clip, count, number, tally } from "../format.js";
import { useGet } from "../hooks.js";
import { Await, Section, View } from "../parts/states.js";
import { link } from "../route.js";
import { AddSamples, RemoveSamples, SampleBadge } from "../samples.js";
import { useSession } from "../session.js";
import type { Samples, Overview as Stored } from "../types.js";
import { ThreadRows } from "./threads/thread-rows.js";

const FIRST_RUN = `const agent = createMemoryAgent({ memory });
await agent.invoke(input, {
  configurable: { thread_id: "monday" },
  context: { userId: "ann" },
});`;

export function Overview(): JSX.Element {
  const { samples, me } = useSession();
  const loaded = useGet<Stored>(path("inspector/overview"));
  const about = me.modelFree
    ? "What this memory holds. The server has no model, so chat replies only quote what was recalled."
    : "What this memory holds.";
  return (
    <View title="Overview" about={about}>
      <Await loaded={loaded}>
        {(stored) =>
          stored.users + stored.threads + stored.collections === 0 && !samples ? (
            <FirstSteps />
          ) : (
            <>
              <Totals stored={stored} />
              <div class="columns">
                <RecentThreads threads={stored.recentThreads} />
                <RecentUsers users={stored.recentUsers} total={stored.users} />
              </div>
              {samples ? <Tour samples={samples} /> : <Offer />}
            </>
          )
        }
      </Await>
    </View>
  );
}

function FirstSteps(): JSX.Element {
  return (
    <>
      <div class="empty">
        <h2>Nothing is stored yet</h2>
        <p class="muted">Users, threads and documents appear here as soon as something writes to this database.</p>
      </div>
      <div class="halves">
        <Offer primary />
        <Section title="Run your own agent">
          <p class="muted">Open the same database in your program, and give each run a thread and a user.</p>
          <pre class="code sideways">{FIRST_RUN}</pre>
        </Section>
      </div>
    </>
  );
}

function Offer({ primary }: { primary?: boolean }): JSX.Element {
  return (
    <Section title="Look around with sample data">
      <p class="muted">
        This adds two made-up users, a conversation, a paused graph and a small collection. They get new ids of their
        own, so no real user is touched, and you can remove them again here.
      </p>
      <div class="actions">
        <AddSamples primary={primary} />
      </div>
    </Section>
  );
}

function Tour({ samples: { users, collection } }: { samples: Samples }): JSX.Element {
  const [ann, ben] = users;
  const stops = [
    ["Ask a question", "See which memories go into a reply.", link("chat", { user: ann })],
    ["Go back in time", "See what was true in March 2022.", link("facts", { user: ann, asOf: "2022-03-01" })],
    ["Search the memory", "See how each hit earned its score.", link("recall", { user: ann, q: "train" })],
    ["Open a paused graph", "See its state, steps and interrupt.", link("threads", { user: ben })],
    ["Search documents", "See the passages that match.", link("collections", { collection, q: "holiday" })],
  ];
  return (
    <Section title="Sample data" actions={<RemoveSamples />}>
      <ul class="tour">
        {stops.map(([title, about, href]) => (
          <li key={title}>
            <a href={href}>
              <b>{title}</b> <span class="small muted">{about}</span>
            </a>
          </li>
        ))}
      </ul>
    </Section>
  );
}

function Totals({ stored: { users, threads, moreThreads, collections, documents } }: { stored: Stored }): JSX.Element {
  const totals = { user: users, thread: threads, collection: collections, document: documents };
  return (
    <ul class="totals" aria-label="Totals">
      {Object.entries(totals).map(([noun, total]) => (
        <li key={noun} class="card figure">
          <b>
            {number(total)}
            {noun === "thread" && moreThreads && "+"}
          </b>{" "}
          {total === 1 ? noun : `${noun}s`}
        </li>
      ))}
    </ul>
  );
}

function RecentThreads({ threads }: { threads: Stored["recentThreads"] }): JSX.Element {
  return (
    <section class="stack">
      <div class="heading">
        <h2>Recent threads</h2>
        <a class="small" href={link("threads", { all: true })}>
          All threads
        </a>
      </div>
      {threads.length > 0 ? (
        <ThreadRows threads={threads} owners />
      ) : (
        <p class="card padded muted">No graph has run yet.</p>
      )}
    </section>
  );
}

function RecentUsers({ users, total }: { users: Stored["recentUsers"]; total: number }): JSX.Element {
  return (
    <section class="stack">
      <h2>Users</h2>
      <ul class="card rows" aria-label="Users">
        {users.length === 0 && <li class="muted">No run has named a user yet.</li>}
        {users.map(({ id, ...counts }) => (
          <li key={id} class="entry">
            <div>
              <a href={link("facts", { user: id })}>{clip(id, 80)}</a> <SampleBadge user={id} />
            </div>
            <span class="meta">{tally(counts)} remembered</span>
          </li>
        ))}
        {total > users.length && (
          <li class="small muted">The user menu lists {count(total - users.length, "other")}.</li>
        )}
      </ul>
    </section>
  );
}
