import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { path } from "../../api.js";
import { clip, count } from "../../format.js";
import { useGet } from "../../hooks.js";
import { Dialog } from "../../parts/dialog.js";
import { EditButton, Field, Form } from "../../parts/form.js";
import { Await, Empty, View } from "../../parts/states.js";
import { go, link, type Route } from "../../route.js";
import { SampleBadge } from "../../samples.js";
import type { CollectionInfo } from "../../types.js";
import { CollectionView } from "./collection-view.js";

export function Collections({ params: { collection, q = "" } }: Pick<Route, "params">): JSX.Element {
  return collection ? <CollectionView key={collection} collection={collection} query={q} /> : <CollectionList />;
}

function CollectionList(): JSX.Element {
  const loaded = useGet<{ collections: CollectionInfo[] }>(path("collections"));
  const [naming, setNaming] = useState(false);
  const actions = (
    <EditButton class="primary" onClick={() => setNaming(true)}>
      New collection
    </EditButton>
  );
  return (
    <View title="Collections" about="Documents that the agent can search, whoever the user is." actions={actions}>
      <Await loaded={loaded}>
        {({ collections }) =>
          collections.length === 0 ? (
            <Empty title="No collections yet">
              Make one and upload files, or run <code>mnemograph ingest ./folder</code>.
            </Empty>
          ) : (
            <ul class="card rows" aria-label="Collections">
              {collections.map(({ name, documents, chunks }) => (
                <li key={name} class="line">
                  <span>
                    <a href={link("collections", { collection: name })}>{clip(name)}</a>{" "}
                    <SampleBadge collection={name} />
                  </span>
                  <span class="small muted">
                    {count(documents, "document")} · {count(chunks, "passage")}
                  </span>
                </li>
              ))}
            </ul>
          )
        }
      </Await>
      {naming && (
        <Dialog title="New collection" onClose={() => setNaming(false)}>
          <Form class="toolbar" onSubmit={({ collection }) => go(link("collections", { collection }))}>
            <Field label="Name" grow>
              <input name="collection" placeholder="such as handbook" required />
            </Field>
            <button type="submit" class="primary">
              Continue
            </button>
          </Form>
        </Dialog>
      )}
    </View>
  );
}
