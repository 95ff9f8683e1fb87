// The service worker. It caches the shell, which is the console's own static files, and nothing else. So neither data
// nor a token can get into the cache.

declare const self: ServiceWorkerGlobalScope;
/** The server defines this constant in a line that it adds to the top of the script. */
declare const shellVersion: string;

const cacheName = `graft-${shellVersion}`;
const shell = ["/", "/console/app.js", "/console/app.css", "/console/icon.svg", "/console/app.webmanifest"];

async function install() {
  const cache = await caches.open(cacheName);
  await cache.addAll(shell.map((path) => new Request(path, { cache: "no-cache" })));
  await self.skipWaiting();
}

async function activate() {
  for (const name of await caches.keys()) {
    const isOldShell = name.startsWith("graft-") && name !== cacheName;
    if (isOldShell) await caches.delete(name);
  }
  await self.clients.claim();
}

async function fromCacheOrNetwork(pathname: string, request: Request) {
  const cached = await caches.match(pathname, { cacheName, ignoreVary: true });
  return cached ?? fetch(request);
}

self.addEventListener("install", (event) => event.waitUntil(install()));
self.addEventListener("activate", (event) => event.waitUntil(activate()));
self.addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method !== "GET" || !shell.includes(pathname)) return;
  event.respondWith(fromCacheOrNetwork(pathname, event.request));
});

export {};
