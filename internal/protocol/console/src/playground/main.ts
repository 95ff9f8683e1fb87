// Shows the editor to a holder of a good token, and the form to everyone else.
import { looksLikeToken, token } from "../api/token";
import { post, Refused } from "./client";
import { showEditor } from "./editor";

const form = document.getElementById("sign-in") as HTMLFormElement;
const input = document.getElementById("token") as HTMLInputElement;
const problem = document.getElementById("problem") as HTMLElement;
const editor = document.getElementById("editor") as HTMLElement;

const refusal = "The server refused that token.";
/** The key under which a message for the form outlives a reload. */
const messageKey = "graft-message";

function showForm(message: string) {
  form.hidden = form.inert = false;
  problem.textContent = message;
  input.select();
}

function signOut(message: string) {
  token.clear();
  if (editor.hidden) return showForm(message);
  // GraphiQL does not end its subscriptions when it is removed. A reload does.
  sessionStorage.setItem(messageKey, message);
  location.reload();
}

async function signIn() {
  if (!looksLikeToken(token.get() ?? "")) return signOut("That is not a token.");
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

// By then the bundles behind this script have run.
addEventListener("DOMContentLoaded", () => {
  if (token.get()) signIn();
  else showForm(sessionStorage.getItem(messageKey) ?? "");
  sessionStorage.removeItem(messageKey);
});
