// Installs the service worker, and notices when a new version of the server has replaced it.
import { reachable } from "./api/http";
import { store } from "./store";

/** The page is not reloaded unasked, since it may hold an edit. */
export const outdated = store(false);

const script = "/console/worker.js";

export async function install() {
  const workers = navigator.serviceWorker;
  if (!workers) return; // they need HTTPS or localhost
  let before = workers.controller;
  workers.addEventListener("controllerchange", () => {
    outdated.set(before !== null);
    before = workers.controller;
  });
  const trusted = window.trustedTypes?.createPolicy("worker", { createScriptURL: (_: string) => script }).createScriptURL(script);
  // Without a worker the console works all the same.
  const registration = await workers.register(trusted ?? script, { scope: "/" }).catch(() => undefined);
  const check = () => reachable.get() && registration?.update().catch(() => {});
  reachable.listen(check); // an upgrade restarts the server
  setInterval(check, 10 * 60_000);
}
