// The building blocks of every page.
import type { ComponentChildren } from "preact";
import { useEffect } from "preact/hooks";
import { reachable } from "../api/http";
import { type QueryState, reload } from "../api/live";

type Children = { children?: ComponentChildren };

interface PageProps extends Children {
  title: string;
  /** A link to the page above this one. */
  back?: [label: string, href: string];
  /** The buttons beside the title. */
  actions?: ComponentChildren;
}

export function Page({ title, back, actions, children }: PageProps) {
  useEffect(() => {
    document.title = `${title} · Graft`;
  }, [title]);
  return (
    <>
      <header class="heading">
        <div>
          {back && <a href={back[1]}>← {back[0]}</a>}
          <h1>{title}</h1>
        </div>
        <div class="row">{actions}</div>
      </header>
      {children}
    </>
  );
}

export function Card({ title, actions, children }: Children & { title?: string; actions?: ComponentChildren }) {
  return (
    <section class="card" aria-label={title}>
      {(title || actions) && (
        <header>
          <h2>{title}</h2>
          <div class="row">{actions}</div>
        </header>
      )}
      {children}
    </section>
  );
}

export function Tabs({ tabs, current }: { tabs: [label: string, href: string][]; current: string }) {
  return (
    <nav class="tabs" aria-label="Views">
      {tabs.map(([label, href]) => (
        <a key={label} href={href} aria-current={label === current ? "page" : undefined}>
          {label}
        </a>
      ))}
    </nav>
  );
}

export type Tone = "good" | "warn" | "bad" | "";

export const Badge = ({ tone = "", children }: Children & { tone?: Tone }) => (
  <span class={`badge ${tone}`}>{children}</span>
);

/** A message in place of missing content. It should tell the user what to do next. */
export const Empty = ({ children }: Children) => <p class="empty">{children}</p>;

export const Json = ({ value }: { value: unknown }) => (
  <pre>{typeof value === "string" ? value : JSON.stringify(value, null, 2)}</pre>
);

export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value ?? "–"}</dd>
        </div>
      ))}
    </dl>
  );
}

export const Problem = ({ children }: Children) => (
  <p class="problem" role="alert">
    {children}
  </p>
);

/** Offers what the user can do about a failed query. Sending bad input again would not help. */
function Remedy({ code }: { code: string }) {
  if (code === "FORBIDDEN") return <>Ask an admin for access.</>;
  if (code === "BAD_USER_INPUT") return null;
  return (
    <button type="button" onClick={reload}>
      Try again
    </button>
  );
}

interface LoadedProps<R> {
  from: QueryState<R>;
  children: (data: R) => ComponentChildren;
}

/** Shows a query's data, its error, or a loading message while it has neither. */
export function Loaded<R>({ from: { data, error }, children }: LoadedProps<R>) {
  // While the server is unreachable, the frame shows one notice for the whole page.
  const reportedByFrame = data && error?.code === "UNAVAILABLE" && !reachable.get();
  const placeholder = !error && (
    <p class="empty loading" role="status">
      Loading…
    </p>
  );
  return (
    <>
      {error && !reportedByFrame && (
        <Problem>
          {error.message} <Remedy code={error.code} />
        </Problem>
      )}
      {data ? children(data) : placeholder}
    </>
  );
}
