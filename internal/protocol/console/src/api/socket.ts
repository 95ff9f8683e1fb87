// Subscriptions, on one WebSocket for as long as the token stays the same.
import { type Client, createClient } from "graphql-ws";
import { endpoint, Failure, type Operation } from "./http";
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
      retryAttempts: 0, // only the caller knows the cursor to resume at
    }),
  };
  return current.client;
}

/** Hands each result to hear. It ends when that returns true or the signal aborts, and fails with the subscription. */
export function subscribe<R, V>(query: Operation<R, V>, variables: NoInfer<V>, signal: AbortSignal, hear: (data: R) => unknown) {
  let stop = () => {};
  return new Promise<void>((resolve, reject) => {
    const fail = (errors: unknown) => {
      const [first] = Array.isArray(errors) ? errors : [];
      reject(new Failure(first?.message ?? "The connection was lost.", first?.extensions?.code));
    };
    if (signal.aborted) return resolve();
    const leave = () => resolve();
    const unsubscribe = client().subscribe<R>(
      { query: String(query), variables: variables as Record<string, unknown> },
      {
        next: ({ data, errors }) => (errors ? fail(errors) : hear(data as R) === true && resolve()),
        error: fail,
        complete: fail as () => void,
      },
    );
    signal.addEventListener("abort", leave);
    stop = () => {
      signal.removeEventListener("abort", leave);
      unsubscribe();
    };
  }).finally(() => stop());
}
