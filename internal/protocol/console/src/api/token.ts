// The token of the console and the playground. It lives in sessionStorage only, so it goes when the tab is closed.

const key = "graft-token";

export const token = {
  get: () => sessionStorage.getItem(key),
  set: (value: string) => sessionStorage.setItem(key, value),
  /** Also forgets the refresh token that came with it. */
  clear: () => sessionStorage.clear(),
};

/** fetch throws on a header with other characters. */
export const looksLikeToken = (value: string) => /^[ -~]+$/.test(value);

/** Moves the token of a #token=TOKEN link out of the address bar, and reports whether there was one. */
function takeFromLink() {
  // A plus sign in a token is not a space.
  const value = location.hash.startsWith("#token=")
    ? new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token")
    : null;
  if (value === null) return false;
  history.replaceState(null, "", location.pathname + location.search);
  token.clear();
  token.set(value);
  return true;
}

takeFromLink();
// A link that is opened in this tab changes only the fragment.
addEventListener("hashchange", () => takeFromLink() && location.reload());
