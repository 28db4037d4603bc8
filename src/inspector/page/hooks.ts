import { useEffect, useRef, useState } from "preact/hooks";
import { get, path, type Query } from "./api.js";

export const PAGE_SIZE = 50;

export interface Loaded<T> {
  /** The last result stays while the next loads, so that the page does not flicker. */
  data?: T;
  error?: Error;
  loading: boolean;
  reload(): void;
}

/** Loads again when `key` changes, and abandons the load before. */
export function useLoad<T>(key: unknown[], load: (signal: AbortSignal) => Promise<T>): Loaded<T> {
  const [attempt, setAttempt] = useState(0);
  const [state, setState] = useState<{ id?: string; data?: T; error?: Error }>({});
  const id = JSON.stringify([key, attempt]);
  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    load(signal).then(
      (data) => signal.aborted || setState({ id, data }),
      (error: Error) => signal.aborted || setState({ id, error }),
    );
    return () => controller.abort();
  }, [id]);
  const loading = state.id !== id;
  return {
    data: state.data,
    error: loading ? undefined : state.error,
    loading,
    reload: () => setAttempt((n) => n + 1),
  };
}

export const useGet = <T>(url: string): Loaded<T> => useLoad([url], (signal) => get<T>(url, signal));

export interface Paged<T> extends Loaded<T> {
  page: number;
  previous?(): void;
  next?(): void;
}

/** One page at a time, by the server's cursors, so that the cost does not grow with the list. */
export function usePages<T>(route: string, values: Query): Paged<T> {
  const list = path(route, values);
  const [trail, setTrail] = useState({ list, cursors: [] as string[] });
  const cursors = trail.list === list ? trail.cursors : [];
  const loaded = useGet<T & { cursor?: string }>(path(route, { limit: PAGE_SIZE, ...values, cursor: cursors.at(-1) }));
  const following = loaded.data?.cursor;
  const turn = (to: string[]) => (): void => {
    if (!loaded.loading) setTrail({ list, cursors: to });
  };
  return {
    ...loaded,
    page: cursors.length + 1,
    previous: cursors.length > 0 ? turn(cursors.slice(0, -1)) : undefined,
    next: following === undefined ? undefined : turn([...cursors, following]),
  };
}

export interface Action {
  busy: boolean;
  error?: Error;
  /** Does nothing while the last work is still going, so a double click acts once. */
  run(work: () => Promise<void>): Promise<void>;
}

export function useAction(): Action {
  const [state, setState] = useState<{ busy: boolean; error?: Error }>({ busy: false });
  const running = useRef(false);
  async function run(work: () => Promise<void>): Promise<void> {
    if (running.current) return;
    running.current = true;
    setState({ busy: true });
    const error = await work().then(
      () => undefined,
      (failure: Error) => failure,
    );
    running.current = false;
    setState({ busy: false, error });
  }
  return { ...state, run };
}
