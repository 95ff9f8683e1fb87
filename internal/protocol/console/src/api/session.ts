// Who is signed in. The tabs of one browser share a session, so that a link opens without signing in again.
import type { ResultOf } from "gql.tada";
import { store } from "../store";
import { Failure, gql, type Operation, type Options, post } from "./http";
import { looksLikeToken, token } from "./token";

const Caller = gql(`query Caller { caller { name scopes tenant } me { id email phone } }`);
const SignIn = gql(`mutation SignIn($input: SignInInput!) { tokens: signIn(input: $input) { accessToken refreshToken } }`);
const Refresh = gql(`mutation Refresh($token: String!) { tokens: refreshSession(refreshToken: $token) { accessToken refreshToken } }`);
const SignOut = gql(`mutation SignOut { signOut }`);

type Tokens = { accessToken: string; refreshToken?: string | null };
type Note = { ask: true } | { tokens: Tokens | null; replaces: string | null };

/** Undefined until that is known, and a message for the form while nobody is signed in. */
export const session = store<ResultOf<typeof Caller> | string | undefined>(undefined);

const refreshKey = "graft-refresh-token";
const tabs = new BroadcastChannel("graft-session");
const tell = (note: Note) => tabs.postMessage(note);

function held(): Tokens | null {
  const accessToken = token.get();
  return accessToken ? { accessToken, refreshToken: sessionStorage.getItem(refreshKey) } : null;
}

function hold(tokens: Tokens | null) {
  token.clear();
  if (tokens) token.set(tokens.accessToken);
  if (tokens?.refreshToken) sessionStorage.setItem(refreshKey, tokens.refreshToken);
}

/** Changes the tokens here, and in each tab that has the same. */
function replace(tokens: Tokens | null) {
  tell({ tokens, replaces: token.get() });
  hold(tokens);
}

tabs.onmessage = ({ data: note }: MessageEvent<Note>) => {
  if ("ask" in note) return held() && tell({ tokens: held(), replaces: null });
  if (note.replaces !== token.get()) return;
  hold(note.tokens);
  if (!note.tokens) session.set("");
  else if (!note.replaces) identify();
};

const refused = (error: unknown) => error instanceof Failure && error.code === "UNAUTHENTICATED" && !error.reason;

let refreshing: Promise<void> | undefined;

/** Replaces an access token that was refused, or signs out. A refresh token is good once, so the tabs take turns. */
function refresh(stale: string | null) {
  async function inTurn() {
    const refreshToken = held()?.refreshToken;
    if (token.get() !== stale) return;
    try {
      if (!refreshToken) throw new Failure("", "UNAUTHENTICATED");
      replace((await post(Refresh, { token: refreshToken }, { anonymous: true })).data.tokens);
      await new Promise((resolve) => setTimeout(resolve, 100)); // until the other tabs have heard
    } catch (error) {
      if (!(error instanceof Failure) || !["UNAUTHENTICATED", "FORBIDDEN"].includes(error.code)) throw error;
      replace(null);
      session.set(refreshToken ? "Your session has ended. Sign in again." : "The server refused that token.");
    }
  }
  // Without HTTPS there are no locks.
  refreshing ??= Promise.resolve(navigator.locks?.request("graft-refresh", inTurn) ?? inTurn()).finally(() => {
    refreshing = undefined;
  });
  return refreshing;
}

/** Sends an operation as whoever is signed in. */
export async function request<R, V>(operation: Operation<R, V>, variables: NoInfer<V>, options?: Options) {
  const used = token.get();
  try {
    return await post(operation, variables, options);
  } catch (error) {
    if (!refused(error)) throw error;
    await refresh(used);
    if (!token.get()) throw error;
    return post(operation, variables, options);
  }
}

export const send = async <R, V>(operation: Operation<R, V>, variables: NoInfer<V>) => (await request(operation, variables)).data;

/** Finds out who holds the token, for as long as that takes. */
export async function identify() {
  if (!looksLikeToken(token.get() ?? "")) {
    session.set(token.get() ? "That is not a token." : "");
    hold(null);
    return tell({ ask: true });
  }
  try {
    session.set((await request(Caller, {}, { local: true })).data);
  } catch (error) {
    if (!token.get()) return;
    if (error instanceof Failure && error.code === "UNAVAILABLE") return void setTimeout(identify, 2000);
    hold(null);
    session.set((error as Error).message);
  }
}

export async function signInWithToken(accessToken: string) {
  hold({ accessToken });
  await identify();
}

export async function signInWithPassword(input: { tenant: string; login: string; password: string; totp?: string }) {
  hold((await post(SignIn, { input: { ...input, device: "Console" } }, { anonymous: true })).data.tokens);
  await identify();
}

export async function signOut() {
  // A token that was pasted in may be in use elsewhere, and stays good.
  if (held()?.refreshToken) await send(SignOut, {}).catch(() => {});
  replace(null);
  session.set("");
}

export function signedIn() {
  const now = session.get();
  return typeof now === "object" ? now : undefined;
}

/** Whether the caller holds a scope, such as queue:write:default. With * as its name, any part of the domain will do. */
export function may(scope: string) {
  const [domain, verb, ...name] = scope.split(":");
  return (signedIn()?.caller.scopes ?? []).some((held) => {
    const [heldDomain, heldVerb, ...heldName] = held.split(":");
    const covers = heldName.length === 0 || name[0] === "*" || heldName.join(":") === name.join(":");
    return held === "admin" || (heldDomain === domain && (heldVerb === verb || heldVerb === "write") && covers);
  });
}
