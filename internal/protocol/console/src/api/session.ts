// Who is signed in. The tabs of one browser share a session, so that a link opens without signing in again.
import type { ResultOf } from "gql.tada";
import { store } from "../store";
import { ApiError, gql, type Operation, type Options, post } from "./http";
import { looksLikeToken, token } from "./token";

const Caller = gql(`query Caller { caller { name scopes tenant } me { id email phone } }`);
const SignIn = gql(`mutation SignIn($input: SignInInput!) {
  tokens: signIn(input: $input) { accessToken refreshToken }
}`);
const Refresh = gql(`mutation Refresh($token: String!) {
  tokens: refreshSession(refreshToken: $token) { accessToken refreshToken }
}`);
const SignOut = gql(`mutation SignOut { signOut }`);

type Tokens = { accessToken: string; refreshToken?: string | null };

/**
 * A message between tabs. A tab without tokens sends `ask`. The other form tells each tab whose access token is
 * `replaces` (null for a tab without one) to use `tokens` (null to sign out).
 */
type TabMessage = { ask: true } | { tokens: Tokens | null; replaces: string | null };

/**
 * The caller, once someone is signed in. While nobody is, it is the message for the sign-in form, which may be empty.
 * It is undefined until the console knows which of the two is the case.
 */
export const session = store<ResultOf<typeof Caller> | string | undefined>(undefined);

const refreshTokenKey = "graft-refresh-token";
const identifyRetryMs = 2000;
/** How long a broadcast is given to reach the other tabs. */
const broadcastDelayMs = 100;

const tabs = new BroadcastChannel("graft-session");
const broadcast = (message: TabMessage) => tabs.postMessage(message);

function storedTokens(): Tokens | null {
  const accessToken = token.get();
  if (!accessToken) return null;
  return { accessToken, refreshToken: sessionStorage.getItem(refreshTokenKey) };
}

function storeTokens(tokens: Tokens | null) {
  token.clear();
  if (!tokens) return;
  token.set(tokens.accessToken);
  if (tokens.refreshToken) sessionStorage.setItem(refreshTokenKey, tokens.refreshToken);
}

/** Replaces the tokens in this tab, and in every other tab that has the same access token. */
function replaceTokens(tokens: Tokens | null) {
  broadcast({ tokens, replaces: token.get() });
  storeTokens(tokens);
}

tabs.onmessage = ({ data: message }: MessageEvent<TabMessage>) => {
  if ("ask" in message) {
    const tokens = storedTokens();
    if (tokens) broadcast({ tokens, replaces: null });
    return;
  }

  if (message.replaces !== token.get()) return;
  storeTokens(message.tokens);
  if (!message.tokens) {
    session.set("");
  } else if (!message.replaces) {
    identify();
  }
};

/** Whether the server refused the access token. An error with a reason is about something else, such as a password. */
function isTokenRefused(error: unknown) {
  return error instanceof ApiError && error.code === "UNAUTHENTICATED" && !error.reason;
}

function endSession(message: string) {
  replaceTokens(null);
  session.set(message);
}

/** Exchanges the refresh token for new tokens, or signs out if there is no refresh token or the server refuses it. */
async function exchangeRefreshToken(refusedToken: string | null) {
  if (token.get() !== refusedToken) return; // another tab or request has replaced the token already
  const refreshToken = storedTokens()?.refreshToken;
  if (!refreshToken) {
    endSession("The server refused that token.");
    return;
  }

  try {
    const { data } = await post(Refresh, { token: refreshToken }, { anonymous: true });
    replaceTokens(data.tokens);
    // Keep the lock until the other tabs have received the new tokens.
    await new Promise((resolve) => setTimeout(resolve, broadcastDelayMs));
  } catch (error) {
    const refused = error instanceof ApiError && ["UNAUTHENTICATED", "FORBIDDEN"].includes(error.code);
    if (!refused) throw error;
    endSession("Your session has ended. Sign in again.");
  }
}

/** The refresh that is under way in this tab, which all refused requests share. */
let refreshing: Promise<void> | undefined;

/** Replaces a refused access token, or signs out. A refresh token works only once, so tabs refresh under a lock. */
function refresh(refusedToken: string | null) {
  if (refreshing) return refreshing;

  const exchange = () => exchangeRefreshToken(refusedToken);
  // Browsers offer locks only over HTTPS and on localhost.
  const exchanged = navigator.locks ? navigator.locks.request("graft-refresh", exchange) : exchange();
  refreshing = Promise.resolve(exchanged).finally(() => {
    refreshing = undefined;
  });
  return refreshing;
}

/** Sends an operation as whoever is signed in. If the access token is refused, it refreshes it and tries once more. */
export async function request<R, V>(operation: Operation<R, V>, variables: NoInfer<V>, options?: Options) {
  const usedToken = token.get();
  try {
    return await post(operation, variables, options);
  } catch (error) {
    if (!isTokenRefused(error)) throw error;
    await refresh(usedToken);
    if (!token.get()) throw error;
    return post(operation, variables, options);
  }
}

/** Like request, but returns only the data. */
export async function send<R, V>(operation: Operation<R, V>, variables: NoInfer<V>) {
  const { data } = await request(operation, variables);
  return data;
}

/** Asks the server whom the token belongs to, and sets session. It keeps trying while the server is unavailable. */
export async function identify() {
  const accessToken = token.get() ?? "";
  if (!looksLikeToken(accessToken)) {
    session.set(accessToken ? "That is not a token." : "");
    storeTokens(null);
    broadcast({ ask: true });
    return;
  }

  try {
    const { data } = await request(Caller, {}, { local: true });
    session.set(data);
  } catch (error) {
    if (!token.get()) return; // a failed refresh has signed out already
    if (error instanceof ApiError && error.code === "UNAVAILABLE") {
      setTimeout(identify, identifyRetryMs);
      return;
    }
    storeTokens(null);
    session.set((error as Error).message);
  }
}

export async function signInWithToken(accessToken: string) {
  storeTokens({ accessToken });
  await identify();
}

export async function signInWithPassword(input: { tenant: string; login: string; password: string; totp?: string }) {
  const { data } = await post(SignIn, { input: { ...input, device: "Console" } }, { anonymous: true });
  storeTokens(data.tokens);
  await identify();
}

export async function signOut() {
  // Only a session that began with a password is ended on the server. A pasted token may be in use elsewhere.
  if (storedTokens()?.refreshToken) await send(SignOut, {}).catch(() => {});
  endSession("");
}

/** Returns the caller, or undefined if nobody is signed in. */
export function signedIn() {
  const current = session.get();
  return typeof current === "object" ? current : undefined;
}

/** Whether the caller has a scope, such as queue:write:default. In queue:write:*, the * asks for any one name. */
export function hasScope(wanted: string) {
  const scopes = signedIn()?.caller.scopes ?? [];
  return scopes.some((held) => grants(held, wanted));
}

function grants(held: string, wanted: string) {
  if (held === "admin") return true;
  const [heldDomain, heldVerb, ...heldName] = held.split(":");
  const [domain, verb, ...name] = wanted.split(":");
  const coversVerb = heldVerb === verb || heldVerb === "write";
  const coversName = heldName.length === 0 || name[0] === "*" || heldName.join(":") === name.join(":");
  return heldDomain === domain && coversVerb && coversName;
}
