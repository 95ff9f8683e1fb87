// The parts of which every page is made.
import type { ComponentChildren } from "preact";
import { useEffect } from "preact/hooks";
import { reachable } from "../api/http";
import { type Loading, reload } from "../api/live";

type Children = { children?: ComponentChildren };

export function Page({
  title,
  back,
  actions,
  children,
}: Children & { title: string; back?: [label: string, href: string]; actions?: ComponentChildren }) {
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

export const Badge = ({ tone = "", children }: Children & { tone?: "good" | "warn" | "bad" | "" }) => (
  <span class={`badge ${tone}`}>{children}</span>
);

/** Says that there is nothing, and what to do about it. */
export const Empty = ({ children }: Children) => <p class="empty">{children}</p>;

export const Json = ({ value }: { value: unknown }) => <pre>{typeof value === "string" ? value : JSON.stringify(value, null, 2)}</pre>;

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

/** Shows the answer to a query, or why there is none yet. */
export function Loaded<R>({ from: { data, error }, children }: { from: Loading<R>; children: (data: R) => ComponentChildren }) {
  // While the server is away, the frame says so once for all.
  const quiet = data && error?.code === "UNAVAILABLE" && !reachable.get();
  return (
    <>
      {error && !quiet && (
        <Problem>
          {error.message}{" "}
          {error.code === "FORBIDDEN"
            ? "Ask an admin for access."
            : error.code !== "BAD_USER_INPUT" && (
                <button type="button" onClick={reload}>
                  Try again
                </button>
              )}
        </Problem>
      )}
      {data
        ? children(data)
        : !error && (
            <p class="empty loading" role="status">
              Loading…
            </p>
          )}
    </>
  );
}
