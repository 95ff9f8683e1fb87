// Queries that stay up to date.
import type { VariablesOf } from "gql.tada";
import { useEffect, useState } from "preact/hooks";
import { store } from "../store";
import { Failure, gql, type Operation } from "./http";
import { request } from "./session";
import { subscribe } from "./socket";

const Changed = gql(`subscription Changed($after: Cursor, $kinds: [ChangeKind!], $keyPrefix: String) {
  changes(after: $after, kinds: $kinds, keyPrefix: $keyPrefix) { changes { op } }
}`);

export type Kind = NonNullable<VariablesOf<typeof Changed>["kinds"]>[number];

export interface Following {
  /** The changes that make it ask again. */
  kinds?: Kind[];
  keyPrefix?: string;
  /** Seconds after which it asks again anyway, for what is not in the feed. */
  every?: number;
  local?: boolean;
}

export type Loading<R> = { data?: R; error?: Failure };

const reloads = store(0);

/** Has every query on the page ask again now. */
export const reload = () => reloads.set(reloads.get() + 1);

export const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

async function untilVisible() {
  if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}

/**
 * Waits for a reason to ask again. It subscribes at the query's cursor, so it misses no change, and leaves at the first,
 * so a busy feed cannot flood the page. A lost connection is a reason too, which is how pages reconnect.
 */
async function untilStale({ kinds, keyPrefix, every }: Following, after: string | undefined, signal: AbortSignal) {
  if (!kinds) return pause((every ?? 0) * 1000);
  const until = every ? AbortSignal.any([signal, AbortSignal.timeout(every * 1000)]) : signal;
  await subscribe(Changed, { after, kinds, keyPrefix }, until, ({ changes }) => changes.changes.length > 0).catch(() => pause(1000));
}

async function follow<R, V>(
  operation: Operation<R, V>,
  variables: V,
  how: Following,
  signal: AbortSignal,
  show: (result: Loading<R>) => void,
) {
  while (!signal.aborted) {
    const start = performance.now();
    try {
      const { data, cursor } = await request(operation, variables, { signal, local: how.local });
      show({ data });
      if (!how.kinds && !how.every) return;
      await pause(Math.max(1000, 10 * (performance.now() - start))); // a costly query is asked less often
      await untilStale(how, cursor, signal);
    } catch (error) {
      if (!(error instanceof Failure)) return; // aborted
      show({ error });
      if (!["UNAVAILABLE", "RATE_LIMITED"].includes(error.code)) return;
      await pause(2000);
    }
    await untilVisible();
  }
}

/** The latest answer to a query. Through an error it keeps the last good one. */
export function useQuery<R, V>(operation: Operation<R, V>, variables: NoInfer<V>, how: Following = {}): Loading<R> {
  const key = JSON.stringify([operation, variables, how]);
  const [state, setState] = useState<Loading<R> & { key?: string }>({});
  // The key stands for the arguments.
  useEffect(() => {
    const abort = new AbortController();
    follow(operation, variables, how, abort.signal, (result) => {
      if (!abort.signal.aborted) setState((old) => ({ key, data: old.key === key ? old.data : undefined, ...result }));
    });
    return () => abort.abort();
  }, [key, reloads.use()]);
  return state.key === key ? state : {};
}
