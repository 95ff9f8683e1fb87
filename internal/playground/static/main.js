// @ts-check
// Shows the editor to a holder of a good token, and the form to everyone else.
import { post, Refused } from "./client.js";
import { showEditor } from "./editor.js";
import { token } from "./token.js";

const form = /** @type {HTMLFormElement} */ (document.getElementById("sign-in"));
const input = /** @type {HTMLInputElement} */ (document.getElementById("token"));
const problem = /** @type {HTMLElement} */ (document.getElementById("problem"));
const editor = /** @type {HTMLElement} */ (document.getElementById("editor"));

const refusal = "The server refused that token.";
/** The key under which a message for the form outlives a reload. */
const messageKey = "graft-message";

/** @param {string} message */
function showForm(message) {
  form.hidden = form.inert = false;
  problem.textContent = message;
  input.select();
}

/** @param {string} message */
function signOut(message) {
  token.clear();
  if (editor.hidden) return showForm(message);
  // GraphiQL does not end its subscriptions when it is removed. A reload does.
  sessionStorage.setItem(messageKey, message);
  location.reload();
}

async function signIn() {
  // fetch throws on a header with other characters.
  if (!/^[ -~]+$/.test(token.get() ?? "")) return signOut("That is not a token.");
  form.inert = true;
  try {
    // A local read, so that a node without a majority can still be looked at.
    await post({ query: "{ __typename }" }, { "Graft-Consistency": "local" });
    await showEditor(editor, { onRefused: () => signOut(refusal), onSignOut: () => signOut("") });
  } catch (error) {
    return error instanceof Refused ? signOut(refusal) : showForm("The server cannot be reached. Try again.");
  }
  form.reset();
  form.hidden = true;
  editor.hidden = false;
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  token.set(input.value.trim());
  signIn();
});

if (token.get()) signIn();
else showForm(sessionStorage.getItem(messageKey) ?? "");
sessionStorage.removeItem(messageKey);
