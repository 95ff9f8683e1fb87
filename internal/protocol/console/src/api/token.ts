// The access token of the console and the playground. It is kept only in sessionStorage, so closing the tab forgets it.

const key = "graft-token";

export const token = {
  get: () => sessionStorage.getItem(key),
  set: (value: string) => sessionStorage.setItem(key, value),
  /** Forgets the access token, and the refresh token that came with it. */
  clear: () => sessionStorage.clear(),
};

/** Whether a value is printable ASCII. fetch would throw on an Authorization header with other characters. */
export const looksLikeToken = (value: string) => /^[ -~]+$/.test(value);

/** Moves the token of a #token=TOKEN link out of the address bar, and reports whether there was one. */
function takeFromLink() {
  if (!location.hash.startsWith("#token=")) return false;
  // URLSearchParams would read a plus sign in the token as a space.
  const fragment = location.hash.slice(1).replaceAll("+", "%2B");
  const value = new URLSearchParams(fragment).get("token") ?? "";

  history.replaceState(null, "", location.pathname + location.search);
  token.clear();
  token.set(value);
  return true;
}

takeFromLink();

// Opening such a link in a tab that shows this page already changes only the fragment, and does not load the page.
addEventListener("hashchange", () => {
  const found = takeFromLink();
  if (found) location.reload();
});
