// Queries and mutations. They go to /subgraph, which serves the built-in domains even where /graphql hides them.
import type { initGraphQLTada, TadaDocumentNode } from "gql.tada";
import { store } from "../store";
import { keepDigits } from "./json";
import type { introspection } from "./schema";
import { token } from "./token";

type Scalars = { JSON: unknown; Time: string; Duration: string; Long: number; Cursor: string; ID: string };

/** Gives the text of an operation the types of its variables and its result. */
export const gql = ((text: string) => text) as unknown as initGraphQLTada<{ introspection: introspection; scalars: Scalars }>;
export type Operation<Result, Variables> = TadaDocumentNode<Result, Variables>;

export const endpoint = new URL("/subgraph", location.href);

/** Whether the last request got an answer. */
export const reachable = store(true);

export class Failure extends Error {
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
  /** Without the token, which may have run out. */
  anonymous?: boolean;
  /** From this node's own copy, so that a node without a majority can still be looked at. */
  local?: boolean;
}

export async function post<R, V>(query: Operation<R, V>, variables: NoInfer<V>, { signal, anonymous, local }: Options = {}) {
  const headers = new Headers({ "Content-Type": "application/json", Accept: "application/json" });
  if (!anonymous) headers.set("Authorization", `Bearer ${token.get()}`);
  if (local) headers.set("Graft-Consistency", "local");
  let reply: Reply<R>;
  try {
    const response = await fetch(endpoint, { method: "POST", headers, body: JSON.stringify({ query, variables }), signal });
    reply = JSON.parse(await response.text(), keepDigits);
  } catch {
    signal?.throwIfAborted();
    reachable.set(false);
    throw new Failure("The server did not answer. Check that it is running, and your connection.");
  }
  reachable.set(true);
  const error = reply.errors?.[0];
  if (error) throw new Failure(error.message, error.extensions?.code, error.extensions?.reason);
  return { data: reply.data, cursor: reply.extensions?.cursor };
}
