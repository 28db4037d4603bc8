import type { ComponentChildren, JSX } from "preact";
import type { Loaded } from "../hooks.js";

interface ViewProps {
  title: string;
  about?: ComponentChildren;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function View({ title, about, actions, children }: ViewProps): JSX.Element {
  return (
    <div class="view">
      <div class="heading">
        <div>
          <h1>{title}</h1>
          {about && <p class="muted">{about}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </div>
      {children}
    </div>
  );
}

export function Section({ title, actions, children }: Omit<ViewProps, "about">): JSX.Element {
  return (
    <section class="card padded stack" aria-label={title}>
      <div class="heading">
        <h2>{title}</h2>
        {actions}
      </div>
      {children}
    </section>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }): JSX.Element {
  return (
    <div class="empty">
      <h2>{title}</h2>
      <p class="muted">{children}</p>
    </div>
  );
}

export function Problem({ error, retry }: { error?: Error; retry?(): void }): JSX.Element | null {
  if (!error) return null;
  return (
    <div class="problem" role="alert">
      <p>{error.message}</p>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Await<T>({
  loaded,
  children,
}: {
  loaded: Loaded<T>;
  children(data: T): ComponentChildren;
}): JSX.Element {
  const { data, error, loading, reload } = loaded;
  if (error) return <Problem error={error} retry={reload} />;
  return (
    <div class="stack" aria-busy={loading}>
      {data === undefined ? <p class="loading">Loading…</p> : children(data)}
    </div>
  );
}
