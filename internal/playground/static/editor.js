// @ts-check
// GraphiQL, with the examples as its first tabs.
import { keepDigits, post, Refused, subscribe } from "./client.js";

const { GraphiQL, React, ReactDOM } = window;

/**
 * @param {HTMLElement} container
 * @param {{onRefused: () => void, onSignOut: () => void}} handlers
 */
export async function showEditor(container, { onRefused, onSignOut }) {
  const examples = await (await fetch("/playground/examples.graphql")).text();
  let variablesText = () => "";

  /** @type {import("@graphiql/toolkit").Fetcher} */
  async function fetcher(params, { headers, documentAST } = {}) {
    // GraphiQL has parsed the variables already, and rounded their large integers.
    if (params.variables) params = { ...params, variables: JSON.parse(variablesText(), keepDigits) };
    const operation = documentAST && GraphiQL.GraphQL.getOperationAST(documentAST, params.operationName);
    if (operation?.operation === "subscription") return subscribe(params, headers);
    return post(params, headers).catch((error) => {
      if (error instanceof Refused) onRefused();
      throw error;
    });
  }

  // Only a component inside GraphiQL can reach its editors.
  function Corner() {
    const { variableEditor } = GraphiQL.React.useEditorContext({ nonNull: true });
    variablesText = () => variableEditor?.getValue() ?? "";
    return React.createElement(GraphiQL.React.Button, { id: "sign-out", onClick: onSignOut }, "Sign out");
  }

  ReactDOM.createRoot(container).render(
    React.createElement(
      GraphiQL,
      {
        fetcher,
        defaultTabs: examples.split(/^# ---$/m).map((text) => ({ query: `${text.trim()}\n` })),
        shouldPersistHeaders: false,
      },
      React.createElement(GraphiQL.Logo, null, React.createElement(Corner)),
    ),
  );
}
