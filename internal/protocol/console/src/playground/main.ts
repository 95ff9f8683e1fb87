// The playground's entry point. It shows the editor if the server accepts the token, and otherwise the sign-in form.
import { looksLikeToken, token } from "../api/token";
import { post, TokenRefused } from "./client";
import { showEditor } from "./editor";

const form = document.getElementById("sign-in") as HTMLFormElement;
const input = document.getElementById("token") as HTMLInputElement;
const problem = document.getElementById("problem") as HTMLElement;
const editor = document.getElementById("editor") as HTMLElement;

const refusal = "The server refused that token.";
/** The sessionStorage key that carries a message for the form across a reload. */
const messageKey = "graft-message";

function showForm(message: string) {
  form.hidden = false;
  form.inert = false;
  problem.textContent = message;
  input.select();
}

function signOut(message: string) {
  token.clear();
  if (editor.hidden) {
    showForm(message);
    return;
  }
  // Reload the page, because GraphiQL does not end its subscriptions when it is removed.
  sessionStorage.setItem(messageKey, message);
  location.reload();
}

async function signIn() {
  if (!looksLikeToken(token.get() ?? "")) {
    signOut("That is not a token.");
    return;
  }

  form.inert = true;
  try {
    // Check the token with a local read, which works even if the node cannot reach a majority.
    await post({ query: "{ __typename }" }, { "Graft-Consistency": "local" });
    await showEditor(editor, { onRefused: () => signOut(refusal), onSignOut: () => signOut("") });
  } catch (error) {
    if (error instanceof TokenRefused) signOut(refusal);
    else showForm("The server cannot be reached. Try again.");
    return;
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

// Wait for DOMContentLoaded, because React and GraphiQL are loaded after this script.
addEventListener("DOMContentLoaded", () => {
  if (token.get()) signIn();
  else showForm(sessionStorage.getItem(messageKey) ?? "");
  sessionStorage.removeItem(messageKey);
});
