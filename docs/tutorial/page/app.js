// @ts-check
// The live page of docs/tutorial.md. It signs a user in, enqueues texts, and lists the results as they are stored.

const SIGN_UP = `mutation ($email: String!, $password: String!) {
  session: signUp(input: {email: $email, password: $password}) { accessToken }
}`;

const SIGN_IN = `mutation ($email: String!, $password: String!) {
  session: signIn(input: {login: $email, password: $password}) { accessToken }
}`;

const SUBMIT_TEXT = `mutation ($text: JSON!) {
  enqueue(input: {items: [{topic: "texts", payload: $text}]}) { id }
}`;

const RECENT_RESULTS = `{
  events(table: "results", first: 20) { nodes { id data } }
}`;

const NEW_RESULTS = `subscription ($after: Cursor) {
  eventsAdded(table: "results", after: $after) { events { id data } }
}`;

/** @typedef {{id: string, data: {text: string, words: number}}} Result An event in the table "results". */

/**
 * @template Data
 * @typedef {{data: Data, errors?: {message: string}[], extensions: {cursor: string}}} GraphQLResponse
 */

/**
 * The messages of the protocol graphql-transport-ws that the page receives.
 * @typedef {{type: "connection_ack" | "ping" | "complete"}
 *   | {type: "next", payload: GraphQLResponse<{eventsAdded: {events: Result[]}}>}
 *   | {type: "error", payload: {message: string}[]}} ServerMessage
 */

const accountForm = /** @type {HTMLFormElement} */ (document.getElementById("account"));
const jobForm = /** @type {HTMLFormElement} */ (document.getElementById("job"));
const problem = /** @type {HTMLElement} */ (document.getElementById("problem"));
const resultList = /** @type {HTMLElement} */ (document.getElementById("results"));

/** The signed-in user's access token. It is empty before the sign-in. */
let token = "";

/**
 * Runs a query or a mutation, and throws the first error that Graft reports.
 * @template Data
 * @param {string} query
 * @param {Record<string, unknown>} variables
 * @returns {Promise<GraphQLResponse<Data>>}
 */
async function request(query, variables) {
  const headers = new Headers({ "Content-Type": "application/json" });
  if (token) {
    headers.set("Authorization", `Bearer ${token}`);
  }
  const reply = await fetch("/graphql", { method: "POST", headers, body: JSON.stringify({ query, variables }) });

  /** @type {GraphQLResponse<Data>} */
  const response = await reply.json();
  if (response.errors) {
    throw new Error(response.errors[0]?.message);
  }
  return response;
}

/**
 * Adds a result to the top of the list, unless the list has it already.
 * @param {Result} result
 */
function showResult(result) {
  const id = `result-${result.id}`;
  if (document.getElementById(id)) {
    return;
  }
  const item = document.createElement("li");
  item.id = id;
  item.textContent = `${result.data.words} words: ${result.data.text}`;
  resultList.prepend(item);
}

/**
 * Shows every result that is stored after the cursor, for as long as the WebSocket stays open.
 * @param {string} cursor
 */
function subscribe(cursor) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/graphql`, "graphql-transport-ws");
  const send = (/** @type {object} */ message) => socket.send(JSON.stringify(message));

  socket.onopen = () => send({ type: "connection_init", payload: { Authorization: `Bearer ${token}` } });
  socket.onclose = () => {
    problem.textContent = "The connection has closed. Reload the page.";
  };
  socket.onmessage = (event) => {
    /** @type {ServerMessage} */
    const message = JSON.parse(event.data);
    switch (message.type) {
      case "connection_ack":
        send({ type: "subscribe", id: "results", payload: { query: NEW_RESULTS, variables: { after: cursor } } });
        break;
      case "next":
        message.payload.data.eventsAdded.events.forEach(showResult);
        break;
      case "ping":
        send({ type: "pong" });
        break;
      case "error":
        problem.textContent = `The live updates have stopped: ${message.payload[0]?.message}`;
        break;
    }
  };
}

/** Shows the stored results, and then the new ones as they arrive. */
async function followResults() {
  /** @type {GraphQLResponse<{events: {nodes: Result[]}}>} */
  const recent = await request(RECENT_RESULTS, {});
  recent.data.events.nodes.toReversed().forEach(showResult);
  subscribe(recent.extensions.cursor);
}

/**
 * Calls handle with a form's fields whenever the form is submitted, and shows any error on the page.
 * @param {HTMLFormElement} form
 * @param {(fields: Record<string, unknown>, button: HTMLElement | null) => Promise<void>} handle
 */
function onSubmit(form, handle) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    problem.textContent = "";
    try {
      await handle(Object.fromEntries(new FormData(form)), event.submitter);
    } catch (error) {
      problem.textContent = String(error);
    }
  });
}

onSubmit(accountForm, async (fields, button) => {
  token = ""; // forget any earlier attempt, since signing in takes no token
  /** @type {GraphQLResponse<{session: {accessToken: string}}>} */
  const response = await request(button?.id === "sign-up" ? SIGN_UP : SIGN_IN, fields);
  token = response.data.session.accessToken;

  await followResults();
  accountForm.hidden = true;
  jobForm.hidden = false;
});

onSubmit(jobForm, async (fields) => {
  await request(SUBMIT_TEXT, fields);
  jobForm.reset();
});
