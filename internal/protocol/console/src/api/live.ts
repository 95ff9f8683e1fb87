// Queries that stay up to date: useQuery runs a query again when the change feed or a timer says so.
import type { VariablesOf } from "gql.tada";
import { useEffect, useState } from "preact/hooks";
import { store } from "../store";
import { ApiError, gql, type Operation } from "./http";
import { request } from "./session";
import { subscribe } from "./socket";

const Changed = gql(`subscription Changed($after: Cursor, $kinds: [ChangeKind!], $keyPrefix: String) {
  changes(after: $after, kinds: $kinds, keyPrefix: $keyPrefix) { changes { op } }
}`);

export type Kind = NonNullable<VariablesOf<typeof Changed>["kinds"]>[number];

export interface QueryOptions {
  /** The kinds of change after which the query runs again. */
  kinds?: Kind[];
  /** Only changes to keys with this prefix count. */
  keyPrefix?: string;
  /** The query also runs again after this many seconds. This is for data whose changes are not in the feed. */
  pollSeconds?: number;
  /** Read the node's own copy of the data, without asking the leader. */
  local?: boolean;
}

/** The state of a query. Both fields are missing until the first answer or error arrives. */
export type QueryState<R> = { data?: R; error?: ApiError };

const minRefreshDelayMs = 1000;
const reconnectDelayMs = 1000;
const retryDelayMs = 2000;
const retryableCodes = ["UNAVAILABLE", "RATE_LIMITED"];

const reloadCount = store(0);

/** Runs every query on the page again now. */
export const reload = () => reloadCount.set(reloadCount.get() + 1);

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

async function untilVisible() {
  if (!document.hidden) return;
  await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
}

/**
 * Waits until a query should run again. The subscription starts at the cursor of the query's last answer, so no change
 * is missed. It ends at the first change, so a busy feed cannot flood the page. A lost connection also ends the wait,
 * which is how pages reconnect.
 */
async function untilStale(options: QueryOptions, after: string | undefined, signal: AbortSignal) {
  const { kinds, keyPrefix, pollSeconds = 0 } = options;
  const pollMs = pollSeconds * 1000;
  if (!kinds) {
    await sleep(pollMs);
    return;
  }

  const stop = pollMs ? AbortSignal.any([signal, AbortSignal.timeout(pollMs)]) : signal;
  try {
    await subscribe(Changed, { after, kinds, keyPrefix }, stop, ({ changes: batch }) => batch.changes.length > 0);
  } catch {
    await sleep(reconnectDelayMs);
  }
}

/** Runs a query whenever its answer may be out of date, until the signal aborts or an error is not worth a retry. */
async function keepFresh<R, V>(
  operation: Operation<R, V>,
  variables: V,
  options: QueryOptions,
  signal: AbortSignal,
  onResult: (result: QueryState<R>) => void,
) {
  while (!signal.aborted) {
    const start = performance.now();
    try {
      const { data, cursor } = await request(operation, variables, { signal, local: options.local });
      onResult({ data });
      if (!options.kinds && !options.pollSeconds) return;

      // Wait ten times as long as the query took, so that a costly query runs less often.
      const elapsedMs = performance.now() - start;
      await sleep(Math.max(minRefreshDelayMs, 10 * elapsedMs));
      await untilStale(options, cursor, signal);
    } catch (error) {
      if (!(error instanceof ApiError)) return; // the signal has aborted the request
      onResult({ error });
      if (!retryableCodes.includes(error.code)) return;
      await sleep(retryDelayMs);
    }
    await untilVisible();
  }
}

/** Returns the latest answer to a query. After an error, it returns the error together with the last good answer. */
export function useQuery<R, V>(
  operation: Operation<R, V>,
  variables: NoInfer<V>,
  options: QueryOptions = {},
): QueryState<R> {
  // The arguments are new objects at each render, so they are compared by their JSON.
  const key = JSON.stringify([operation, variables, options]);
  const [state, setState] = useState<QueryState<R> & { key?: string }>({});
  const reloads = reloadCount.use();

  useEffect(() => {
    const abort = new AbortController();
    keepFresh(operation, variables, options, abort.signal, (result) => {
      if (abort.signal.aborted) return;
      setState((old) => {
        const lastData = old.key === key ? old.data : undefined;
        return { key, data: lastData, ...result };
      });
    });
    return () => abort.abort();
  }, [key, reloads]);

  return state.key === key ? state : {};
}
