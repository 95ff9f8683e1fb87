// @ts-check
// The token lives in sessionStorage only, so it goes when the tab is closed.

const key = "graft-token";

export const token = {
  get: () => sessionStorage.getItem(key),
  set: (/** @type {string} */ value) => sessionStorage.setItem(key, value),
  clear: () => sessionStorage.removeItem(key),
};

/** Moves the token of a #token=TOKEN link out of the address bar, and reports whether there was one. */
function takeFromLink() {
  // A plus sign in a token is not a space.
  const value = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (value === null) return false;
  history.replaceState(null, "", location.pathname + location.search);
  token.set(value);
  return true;
}

takeFromLink();
// A link that is opened in the tab of the playground changes only the fragment.
addEventListener("hashchange", () => takeFromLink() && location.reload());
