// @ts-check
// Sends operations to /graphql: queries and mutations by POST, and subscriptions over a WebSocket.
import { token } from "./token.js";

/** @typedef {import("@graphiql/toolkit").FetcherParams} Params */
/** @typedef {import("graphql").ExecutionResult} Result */
/** @typedef {Record<string, unknown>} ExtraHeaders */

const endpoint = new URL("/graphql", location.href);

/** The server did not accept the token. */
export class Refused extends Error {}

/**
 * A reviver for JSON.parse that keeps the digits of an integer that a double would round, in
 * browsers that can.
 * @param {string} _key
 * @param {unknown} value
 * @param {{source?: string}} [context]
 */
export function keepDigits(_key, value, context) {
  const rounded = Number.isInteger(value) && !Number.isSafeInteger(value);
  return rounded && context?.source && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
}

/**
 * An Authorization in the headers editor wins, so that another token can be tried.
 * @param {ExtraHeaders} extra
 */
function headersWith(extra) {
  const headers = new Headers({ Authorization: `Bearer ${token.get()}` });
  for (const [name, value] of Object.entries(extra)) headers.set(name, String(value));
  return headers;
}

/**
 * @param {Params} params
 * @param {ExtraHeaders} [extra]
 * @returns {Promise<Result>}
 */
export async function post(params, extra = {}) {
  const headers = headersWith({ "Content-Type": "application/json", Accept: "application/json", ...extra });
  const response = await fetch(endpoint, { method: "POST", headers, body: JSON.stringify(params) });
  if (response.status === 401 && headers.get("Authorization") === `Bearer ${token.get()}`) throw new Refused();
  return JSON.parse(await response.text(), keepDigits);
}

/**
 * Each subscription has a socket of its own, because headers are sent only as a socket opens.
 * It does not reconnect: without a cursor that would silently skip changes.
 * @param {Params} params
 * @param {ExtraHeaders} [extra]
 * @returns {AsyncIterable<Result>}
 */
export function subscribe(params, extra = {}) {
  const client = window.graphqlWs.createClient({
    url: endpoint.href.replace(/^http/, "ws"),
    connectionParams: Object.fromEntries(headersWith(extra)),
    jsonMessageReviver: keepDigits,
    retryAttempts: 0,
  });
  const events = client.iterate(params);
  let shown = false;
  /** @type {AsyncIterableIterator<any>} */
  const results = {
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
  return results;
}

/** @param {{data?: Record<string, any> | null, errors?: unknown}} result */
function isHeartbeat({ data, errors }) {
  return !errors && Object.values(data ?? {}).every((batch) => batch?.changes?.length === 0);
}

/** @param {unknown} error the server's errors, or the event that ended the socket */
function explain(error) {
  if (Array.isArray(error)) return error;
  const reason = error instanceof CloseEvent && error.reason;
  return [{ message: reason || "The connection to the server was lost." }];
}
