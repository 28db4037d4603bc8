import { useEffect, useState } from "preact/hooks";
import { type Query, queryString } from "./api.js";

/** The hash, such as `#/facts?user=ann&asOf=2024-01-01`, holds everything that a link must reproduce. */
export interface Route {
  view: string;
  params: Record<string, string | undefined>;
}

function currentRoute(): Route {
  const [, view, query] = /^#?\/?([^?]*)(.*)$/.exec(location.hash) ?? [];
  return { view: view || "overview", params: Object.fromEntries(new URLSearchParams(query)) };
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const update = (): void => setRoute(currentRoute());
    update();
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}

/** A link to a view, for the same user unless `params` names another. */
export const link = (view: string, params: Query = {}): string =>
  `#/${view}${queryString({ user: currentRoute().params.user, ...params })}`;

/** A link to this view with some parameters changed. */
export function linkHere(changes: Query): string {
  const { view, params } = currentRoute();
  return link(view, { ...params, ...changes });
}

export const go = (hash: string): void => location.assign(hash);

/** Changes parameters without adding to the browser's history. */
export function amend(changes: Query): void {
  history.replaceState(null, "", linkHere(changes));
  // At once, or a field that shows a parameter would lose keystrokes.
  dispatchEvent(new Event("hashchange"));
}
