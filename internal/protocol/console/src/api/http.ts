// Sends queries and mutations to /subgraph, which serves the built-in domains even if /graphql hides them.
import type { initGraphQLTada, TadaDocumentNode } from "gql.tada";
import { store } from "../store";
import { keepDigits } from "./json";
import type { introspection } from "./schema";
import { token } from "./token";

type Scalars = { JSON: unknown; Time: string; Duration: string; Long: number; Cursor: string; ID: string };

/** Returns an operation's text unchanged. TypeScript infers the types of its variables and result from the schema. */
export const gql = ((text: string) => text) as unknown as initGraphQLTada<{
  introspection: introspection;
  scalars: Scalars;
}>;
export type Operation<Result, Variables> = TadaDocumentNode<Result, Variables>;

export const endpoint = new URL("/subgraph", location.href);

/** Whether the last request got an answer. */
export const reachable = store(true);

/** An error from the server, or UNAVAILABLE if the server did not answer. */
export class ApiError extends Error {
  constructor(
    message: string,
    readonly code = "UNAVAILABLE",
    readonly reason = "",
  ) {
    super(message);
  }
}

interface Reply<Result> {
  data: Result;
  errors?: { message: string; extensions?: { code?: string; reason?: string } }[];
  extensions?: { cursor?: string };
}

export interface Options {
  signal?: AbortSignal;
  /** Send no access token. This is for signing in and refreshing, when the stored token may have expired. */
  anonymous?: boolean;
  /** Read the node's own copy of the data, which works even if the node cannot reach a majority. */
  local?: boolean;
}

/** Sends an operation once, and returns its data and the feed cursor of the answer. It throws the first error. */
export async function post<R, V>(query: Operation<R, V>, variables: NoInfer<V>, options: Options = {}) {
  const { signal, anonymous, local } = options;
  const headers = new Headers({ "Content-Type": "application/json", Accept: "application/json" });
  if (!anonymous) headers.set("Authorization", `Bearer ${token.get()}`);
  if (local) headers.set("Graft-Consistency", "local");

  let reply: Reply<R>;
  try {
    const body = JSON.stringify({ query, variables });
    const response = await fetch(endpoint, { method: "POST", headers, body, signal });
    reply = JSON.parse(await response.text(), keepDigits);
  } catch {
    signal?.throwIfAborted();
    reachable.set(false);
    throw new ApiError("The server did not answer. Check that it is running, and your connection.");
  }
  reachable.set(true);

  const error = reply.errors?.[0];
  if (error) throw new ApiError(error.message, error.extensions?.code, error.extensions?.reason);
  return { data: reply.data, cursor: reply.extensions?.cursor };
}
