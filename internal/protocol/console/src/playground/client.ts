// Sends operations to /graphql: queries and mutations by POST, and subscriptions over a WebSocket.
import type { FetcherParams } from "@graphiql/toolkit";
import type { ExecutionResult } from "graphql";
import { createClient } from "graphql-ws";
import { isObject, keepDigits } from "../api/json";
import { token } from "../api/token";

type ExtraHeaders = Record<string, unknown>;

const endpoint = new URL("/graphql", location.href);

/** The server did not accept the token. */
export class TokenRefused extends Error {}

/** An Authorization header from GraphiQL's headers editor replaces the stored token, so users can try other tokens. */
function headersWith(extra: ExtraHeaders) {
  const headers = new Headers({ Authorization: `Bearer ${token.get()}` });
  for (const [name, value] of Object.entries(extra)) headers.set(name, String(value));
  return headers;
}

export async function post(params: FetcherParams, extra: ExtraHeaders = {}): Promise<ExecutionResult> {
  const headers = headersWith({ "Content-Type": "application/json", Accept: "application/json", ...extra });
  const response = await fetch(endpoint, { method: "POST", headers, body: JSON.stringify(params) });
  const usedStoredToken = headers.get("Authorization") === `Bearer ${token.get()}`;
  if (response.status === 401 && usedStoredToken) throw new TokenRefused();
  return JSON.parse(await response.text(), keepDigits);
}

/**
 * Opens a socket for one subscription. Sockets are not shared, because headers are sent only when a socket opens.
 * A lost socket is not opened again: without a cursor to resume at, changes would be skipped silently.
 */
export function subscribe(params: FetcherParams, extra: ExtraHeaders = {}): AsyncIterable<ExecutionResult> {
  const client = createClient({
    url: endpoint.href.replace(/^http/, "ws"),
    connectionParams: Object.fromEntries(headersWith(extra)),
    jsonMessageReviver: keepDigits,
    retryAttempts: 0,
  });
  const events = client.iterate(params);
  let hasShownResult = false;
  const results: AsyncIterableIterator<unknown> = {
    [Symbol.asyncIterator]: () => results,
    return: events.return?.bind(events),
    async next() {
      for (;;) {
        const step = await events.next().catch((error) => ({ done: false, value: { errors: toErrors(error) } }));
        // GraphiQL shows only the last result, so a heartbeat would wipe out the change before it.
        if (hasShownResult && !step.done && isHeartbeat(step.value)) continue;
        hasShownResult = true;
        return step;
      }
    },
  };
  return results as AsyncIterable<ExecutionResult>;
}

/** Whether a result holds only batches without changes, which the server sends to move the cursor forward. */
function isHeartbeat({ data, errors }: { data?: Record<string, unknown> | null; errors?: unknown }) {
  if (errors) return false;
  return Object.values(data ?? {}).every(isEmptyBatch);
}

function isEmptyBatch(batch: unknown) {
  return isObject(batch) && Array.isArray(batch.changes) && batch.changes.length === 0;
}

/** Returns GraphQL errors to show, given the server's list of errors or the event that closed the socket. */
function toErrors(error: unknown) {
  if (Array.isArray(error)) return error;
  const reason = error instanceof CloseEvent && error.reason;
  return [{ message: reason || "The connection to the server was lost." }];
}
