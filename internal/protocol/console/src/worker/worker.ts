// The service worker. It keeps the files of the shell and nothing else, so neither data nor a token can get into its cache.

declare const self: ServiceWorkerGlobalScope;
/** The server puts this in front of the script. */
declare const shellVersion: string;

const cacheName = `graft-${shellVersion}`;
const shell = ["/", "/console/app.js", "/console/app.css", "/console/icon.svg", "/console/app.webmanifest"];

async function install() {
  const cache = await caches.open(cacheName);
  await cache.addAll(shell.map((path) => new Request(path, { cache: "no-cache" })));
  await self.skipWaiting();
}

async function activate() {
  for (const name of await caches.keys()) if (name.startsWith("graft-") && name !== cacheName) await caches.delete(name);
  await self.clients.claim();
}

self.addEventListener("install", (event) => event.waitUntil(install()));
self.addEventListener("activate", (event) => event.waitUntil(activate()));
self.addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (event.request.method !== "GET" || !shell.includes(pathname)) return;
  event.respondWith(caches.match(pathname, { cacheName, ignoreVary: true }).then((kept) => kept ?? fetch(event.request)));
});

export {};
