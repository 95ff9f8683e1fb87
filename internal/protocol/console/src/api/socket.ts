// Subscriptions. They share one WebSocket, and a new one is opened when the token changes.
import { type Client, createClient } from "graphql-ws";
import { ApiError, endpoint, type Operation } from "./http";
import { keepDigits } from "./json";
import { token } from "./token";

let current: { token: string | null; client: Client } | undefined;

function client() {
  if (current?.token === token.get()) return current.client;
  current = {
    token: token.get(),
    client: createClient({
      url: endpoint.href.replace(/^http/, "ws"),
      connectionParams: { Authorization: `Bearer ${token.get()}` },
      jsonMessageReviver: keepDigits,
      lazyCloseTimeout: 10_000,
      retryAttempts: 0, // reconnecting is left to the subscriber, which knows the cursor to resume at
    }),
  };
  return current.client;
}

/** Converts the server's list of errors, or the event that closed the socket, to an ApiError. */
function toApiError(cause: unknown) {
  const first = Array.isArray(cause) ? cause[0] : undefined;
  return new ApiError(first?.message ?? "The connection was lost.", first?.extensions?.code);
}

/**
 * Calls onData with each result of a subscription. The promise resolves when onData returns true or the signal aborts.
 * It rejects when the subscription fails, or when the server ends it.
 */
export function subscribe<R, V>(
  query: Operation<R, V>,
  variables: NoInfer<V>,
  signal: AbortSignal,
  onData: (data: R) => unknown,
) {
  if (signal.aborted) return Promise.resolve();

  let cleanUp = () => {};
  const ended = new Promise<void>((resolve, reject) => {
    const finish = () => resolve();
    const fail = (cause?: unknown) => reject(toApiError(cause));
    const unsubscribe = client().subscribe<R>(
      { query: String(query), variables: variables as Record<string, unknown> },
      {
        next({ data, errors }) {
          if (errors) {
            fail(errors);
            return;
          }
          const done = onData(data as R);
          if (done === true) finish();
        },
        error: fail,
        complete: fail,
      },
    );
    signal.addEventListener("abort", finish);
    cleanUp = () => {
      signal.removeEventListener("abort", finish);
      unsubscribe();
    };
  });
  return ended.finally(() => cleanUp());
}
