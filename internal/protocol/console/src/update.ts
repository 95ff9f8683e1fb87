// Installs the service worker, and notices when a new version of the server has replaced it.
import { reachable } from "./api/http";
import { store } from "./store";

/** Whether a newer console is available. The user is asked to reload, because the page may hold an unsaved edit. */
export const outdated = store(false);

const script = "/console/worker.js";

const updateCheckIntervalMs = 10 * 60_000;

export async function installWorker() {
  const workers = navigator.serviceWorker;
  if (!workers) return; // service workers need HTTPS or localhost

  // The first worker to take control is not an update.
  let previous = workers.controller;
  workers.addEventListener("controllerchange", () => {
    outdated.set(previous !== null);
    previous = workers.controller;
  });

  // The content security policy accepts a script's URL only from a Trusted Types policy.
  const policy = window.trustedTypes?.createPolicy("worker", { createScriptURL: (_: string) => script });
  const scriptUrl = policy?.createScriptURL(script) ?? script;
  // A failure is ignored, because the console also works without a worker.
  const registration = await workers.register(scriptUrl, { scope: "/" }).catch(() => undefined);

  function checkForUpdate() {
    if (reachable.get()) registration?.update().catch(() => {});
  }
  reachable.listen(checkForUpdate); // a server that comes back may have been upgraded
  setInterval(checkForUpdate, updateCheckIntervalMs);
}
