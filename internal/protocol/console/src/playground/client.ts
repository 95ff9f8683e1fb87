// Sends operations to /graphql: queries and mutations by POST, and subscriptions over a WebSocket.
import type { FetcherParams } from "@graphiql/toolkit";
import type { ExecutionResult } from "graphql";
import { createClient } from "graphql-ws";
import { isObject, keepDigits } from "../api/json";
import { token } from "../api/token";

type ExtraHeaders = Record<string, unknown>;

const endpoint = new URL("/graphql", location.href);

/** The server did not accept the token. */
export class Refused extends Error {}

/** An Authorization in the headers editor wins, so that another token can be tried. */
function headersWith(extra: ExtraHeaders) {
  const headers = new Headers({ Authorization: `Bearer ${token.get()}` });
  for (const [name, value] of Object.entries(extra)) headers.set(name, String(value));
  return headers;
}

export async function post(params: FetcherParams, extra: ExtraHeaders = {}): Promise<ExecutionResult> {
  const headers = headersWith({ "Content-Type": "application/json", Accept: "application/json", ...extra });
  const response = await fetch(endpoint, { method: "POST", headers, body: JSON.stringify(params) });
  if (response.status === 401 && headers.get("Authorization") === `Bearer ${token.get()}`) throw new Refused();
  return JSON.parse(await response.text(), keepDigits);
}

/**
 * Each subscription has a socket of its own, because headers are sent only as a socket opens.
 * It does not reconnect: without a cursor that would silently skip changes.
 */
export function subscribe(params: FetcherParams, extra: ExtraHeaders = {}): AsyncIterable<ExecutionResult> {
  const client = createClient({
    url: endpoint.href.replace(/^http/, "ws"),
    connectionParams: Object.fromEntries(headersWith(extra)),
    jsonMessageReviver: keepDigits,
    retryAttempts: 0,
  });
  const events = client.iterate(params);
  let shown = false;
  const results: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => results,
    return: events.return?.bind(events),
    async next() {
      for (;;) {
        const step = await events.next().catch((error) => ({ done: false, value: { errors: explain(error) } }));
        // GraphiQL shows only the last result, so a heartbeat would wipe out a change.
        if (shown && !step.done && isHeartbeat(step.value)) continue;
        shown = true;
        return step;
      }
    },
  };
  return results as AsyncIterable<ExecutionResult>;
}

function isHeartbeat({ data, errors }: { data?: Record<string, unknown> | null; errors?: unknown }) {
  return (
    !errors && Object.values(data ?? {}).every((batch) => isObject(batch) && Array.isArray(batch.changes) && batch.changes.length === 0)
  );
}

/** Takes the server's errors, or the event that ended the socket */
function explain(error: unknown) {
  if (Array.isArray(error)) return error;
  const reason = error instanceof CloseEvent && error.reason;
  return [{ message: reason || "The connection to the server was lost." }];
}
