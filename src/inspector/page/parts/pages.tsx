import type { ComponentChildren, JSX } from "preact";
import { useRef } from "preact/hooks";
import { number } from "../format.js";
import type { Paged } from "../hooks.js";
import { Await } from "./states.js";

interface PagerProps {
  label: string;
  previous?(): void;
  next?(): void;
}

export function Pager({ label, previous, next }: PagerProps): JSX.Element | null {
  const pager = useRef<HTMLElement>(null);
  if (!previous && !next) return null;
  // aria-disabled, since a disabled button would drop the keyboard's focus on the last page.
  const button = (text: string, turn?: () => void): JSX.Element => (
    <button
      type="button"
      aria-disabled={!turn}
      onClick={() => {
        if (!turn) return;
        turn();
        const list = pager.current?.parentElement;
        if (list && list.getBoundingClientRect().top < 0) list.scrollIntoView();
      }}
    >
      {text}
    </button>
  );
  return (
    <nav ref={pager} class="pager" aria-label="Pages">
      {button("Previous", previous)}
      <span class="small muted" aria-live="polite">
        {label}
      </span>
      {button("Next", next)}
    </nav>
  );
}

interface Props<T, Item> {
  pages: Paged<T>;
  items(data: T): Item[];
  empty: ComponentChildren;
  children(items: Item[]): ComponentChildren;
}

export function Pages<T, Item>({ pages, items, empty, children }: Props<T, Item>): JSX.Element {
  return (
    <Await loaded={pages}>
      {(data) => (
        <>
          {items(data).length > 0 && children(items(data))}
          {items(data).length === 0 && (pages.page === 1 ? empty : <p class="muted">This page is now empty.</p>)}
          <Pager label={`Page ${number(pages.page)}`} previous={pages.previous} next={pages.next} />
        </>
      )}
    </Await>
  );
}
