import type { JSX } from "preact";
import { path, send } from "../../api.js";
import { clip, count, moment } from "../../format.js";
import { useLoad, usePages } from "../../hooks.js";
import { ConfirmButton } from "../../parts/dialog.js";
import { Hit } from "../../parts/hit.js";
import { Pages } from "../../parts/pages.js";
import { SearchBox } from "../../parts/search-box.js";
import { Await, Empty, View } from "../../parts/states.js";
import { go, link } from "../../route.js";
import { useSession } from "../../session.js";
import type { KnowledgeHit } from "../../types.js";
import { Uploader } from "./uploader.js";

interface StoredDocument {
  id: string;
  chunks: number;
  updatedAt: string;
}

export function CollectionView({ collection, query }: { collection: string; query: string }): JSX.Element {
  const { notify, readOnly } = useSession();
  const pages = usePages<{ documents: StoredDocument[] }>("collections/{collection}/documents", { collection });
  const found = useLoad([query], async (signal) => {
    const url = path("collections/{collection}/search", { collection });
    return query === "" ? undefined : send<{ hits: KnowledgeHit[] }>("POST", url, { query }, signal);
  });

  async function remove(documentId: string): Promise<void> {
    await send("DELETE", path("collections/{collection}/documents/{documentId}", { collection, documentId }));
    notify("Document deleted.");
    pages.reload();
  }
  async function clear(): Promise<void> {
    const { deleted } = await send<{ deleted: number }>("DELETE", path("collections/{collection}", { collection }));
    notify(`Deleted ${count(deleted, "document")}.`);
    go(link("collections"));
  }
  function onUploaded(): void {
    pages.reload();
    found.reload();
  }

  const actions = (
    <ConfirmButton verb="Delete collection" title="Delete this collection?" phrase={collection} work={clear}>
      <p>All of its documents are deleted from the memory. The files that they came from stay.</p>
    </ConfirmButton>
  );
  const empty = <Empty title="No documents yet">The collection exists once its first file is in.</Empty>;
  return (
    <View title={clip(collection, 120)} about={<a href={link("collections")}>All collections</a>} actions={actions}>
      {!readOnly && <Uploader collection={collection} onUploaded={onUploaded} />}
      <SearchBox label="Search this collection" query={query} onRepeat={found.reload} />
      {query !== "" ? (
        <Await loaded={found}>{(result) => <Passages hits={result?.hits ?? []} />}</Await>
      ) : (
        <Pages pages={pages} items={({ documents }) => documents} empty={empty}>
          {(documents) => (
            <ul class="card rows" aria-label="Documents">
              {documents.map(({ id, chunks, updatedAt }) => (
                <li key={id} class="line">
                  <span>{clip(id)}</span>
                  <span class="small muted">
                    {count(chunks, "passage")} · {moment(updatedAt)}
                  </span>
                  <ConfirmButton
                    verb="Delete"
                    label={`Delete ${clip(id)}`}
                    title="Delete this document?"
                    work={() => remove(id)}
                  >
                    <p>{clip(id)} will no longer be found.</p>
                  </ConfirmButton>
                </li>
              ))}
            </ul>
          )}
        </Pages>
      )}
    </View>
  );
}

function Passages({ hits }: { hits: KnowledgeHit[] }): JSX.Element {
  if (hits.length === 0) return <Empty title="No passage matches">Try words that the documents use.</Empty>;
  return (
    <ol class="card rows" aria-label="Hits">
      {hits.map((hit) => (
        <Hit key={hit.id} kind="passage" {...hit} length={500}>
          <span>{hit.source}</span>
        </Hit>
      ))}
    </ol>
  );
}
