// Routing. The URL's fragment names the page and its parameters, as in #/hosts?search=web, so every view has a link
// that can be shared, and the browser's Back button works.
import { store } from "./store";

export type Params = Record<string, string | null | undefined>;

function parseFragment() {
  // Leading slashes are collapsed, because URL would read "//name" as a host.
  const target = location.hash.startsWith("#/") ? location.hash.slice(1).replace(/^\/+/, "/") : "/";
  const url = new URL(target, location.origin);
  const params: Record<string, string | undefined> = Object.fromEntries(url.searchParams);
  return { path: url.pathname.slice(1), params };
}

export const route = store(parseFragment());
addEventListener("hashchange", () => route.set(parseFragment()));

/** Returns the link to a page, without empty parameters. Names that users chose go in params, never in path. */
export function href(path: string, params: Params = {}) {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(params)) {
    if (value) query.set(name, value);
  }
  return query.size > 0 ? `#/${path}?${query}` : `#/${path}`;
}

/** Returns the link to the current page with some parameters changed. Paging starts again unless they include after. */
export function hrefWith(changes: Params) {
  const { path, params } = route.get();
  return href(path, { ...params, after: null, ...changes });
}

export function navigate(to: string) {
  location.hash = to;
}

export const useParams = () => route.use().params;
