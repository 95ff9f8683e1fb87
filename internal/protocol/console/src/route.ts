// The fragment says what is shown, as in #/hosts/list?search=web, so that every view can be shared and gone back to.
import { store } from "./store";

export type Params = Record<string, string | null | undefined>;

function read() {
  const url = new URL(location.hash.startsWith("#/") ? location.hash.slice(1).replace(/^\/+/, "/") : "/", location.origin);
  const params: Record<string, string | undefined> = Object.fromEntries(url.searchParams);
  return { path: url.pathname.slice(1), params };
}

export const route = store(read());
addEventListener("hashchange", () => route.set(read()));

/** Users' names go into the parameters, and never into the path. */
export function href(path: string, params: Params = {}) {
  const query = new URLSearchParams(Object.entries(params).filter((entry): entry is [string, string] => Boolean(entry[1])));
  return `#/${path}${query.size ? `?${query}` : ""}`;
}

/** This view with other parameters, on its first page. */
export const here = (params: Params) => href(route.get().path, { ...route.get().params, after: null, ...params });

export function go(to: string) {
  location.hash = to;
}

export const useParams = () => route.use().params;
