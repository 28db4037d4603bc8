import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import { count, number } from "../../format.js";
import { Icon } from "../../parts/icon.js";
import { Badge } from "../../parts/text.js";
import { useSession } from "../../session.js";
import { upload } from "./upload.js";

const MIB = 2 ** 20;

interface Job {
  file: File;
  controller: AbortController;
  status: "waiting" | "sending" | "indexing" | "done" | "failed" | "cancelled";
  sent?: number;
  note?: string;
}

/** Sends files one after another. One that fails says why, and the rest go on. */
export function Uploader({ collection, onUploaded }: { collection: string; onUploaded(): void }): JSX.Element {
  const { uploadBytes } = useSession().me;
  const [jobs, setJobs] = useState<Job[]>([]);
  const [dragging, setDragging] = useState(false);
  const queue = useRef(Promise.resolve());
  const limit = `${number(Number((uploadBytes / MIB).toPrecision(3)))} MiB`;

  const update = ({ controller }: Job, change: Partial<Job>): void =>
    setJobs((all) => all.map((job) => (job.controller === controller ? { ...job, ...change } : job)));

  async function run(job: Job): Promise<void> {
    const { signal } = job.controller;
    const onProgress = (sent: number): void => update(job, { status: sent < 1 ? "sending" : "indexing", sent });
    try {
      if (job.file.size > uploadBytes) throw new Error(`It is larger than the server's limit of ${limit}.`);
      const { unchanged, chunks, notes } = await upload(collection, job.file, signal, onProgress);
      update(job, {
        status: "done",
        note: [unchanged ? "Unchanged." : `${count(chunks, "passage")}.`, ...notes].join(" "),
      });
      onUploaded();
    } catch (error) {
      if (!signal.aborted) update(job, { status: "failed", note: (error as Error).message });
    }
  }
  function add(files: FileList | null | undefined): void {
    const added = [...(files ?? [])].map(
      (file): Job => ({ file, controller: new AbortController(), status: "waiting" }),
    );
    setJobs((all) => [...all, ...added]);
    for (const job of added) queue.current = queue.current.then(() => run(job));
  }
  function cancel(job: Job): void {
    job.controller.abort();
    update(job, { status: "cancelled", note: "" });
  }

  return (
    <>
      <label
        class={dragging ? "drop dragging" : "drop"}
        onDragOver={(event) => {
          event.preventDefault();
          setDragging(true);
        }}
        onDragLeave={() => setDragging(false)}
        onDrop={(event) => {
          event.preventDefault();
          setDragging(false);
          add(event.dataTransfer?.files);
        }}
      >
        <Icon name="upload" />
        <b>Choose files, or drop them here</b>
        <span class="small muted">Text, Markdown, HTML, PDF, Office files, tables and more, up to {limit} each</span>
        <input
          type="file"
          class="unseen"
          multiple
          onChange={({ currentTarget }) => {
            add(currentTarget.files);
            currentTarget.value = "";
          }}
        />
      </label>
      {jobs.length > 0 && (
        <ul class="card rows" aria-label="Uploads" aria-live="polite">
          {jobs.map((job, index) => (
            <li key={index} class="line">
              <span>{job.file.name}</span>
              {job.note === undefined ? (
                <>
                  <progress
                    aria-label={job.file.name}
                    {...(job.status !== "indexing" && { value: job.sent ?? 0 })}
                    key={job.status}
                  />
                  <button type="button" aria-label={`Cancel ${job.file.name}`} onClick={() => cancel(job)}>
                    Cancel
                  </button>
                </>
              ) : (
                <span class="small muted">{job.note}</span>
              )}
              <Badge text={job.status} />
            </li>
          ))}
        </ul>
      )}
    </>
  );
}
