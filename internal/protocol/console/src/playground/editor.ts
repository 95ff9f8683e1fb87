// GraphiQL, with the examples as its first tabs.
import type { Fetcher } from "@graphiql/toolkit";
import { keepDigits } from "../api/json";
import { post, subscribe, TokenRefused } from "./client";

interface Callbacks {
  /** Called when the server refuses the stored token. */
  onRefused: () => void;
  onSignOut: () => void;
}

export async function showEditor(container: HTMLElement, { onRefused, onSignOut }: Callbacks) {
  const { GraphiQL, React, ReactDOM } = window;
  const response = await fetch("/playground/examples.graphql");
  const examples = await response.text();
  let variablesText = () => "";

  const fetcher: Fetcher = async (params, { headers, documentAST } = {}) => {
    // Parse the variables again, because GraphiQL has rounded their large integers.
    if (params.variables) params = { ...params, variables: JSON.parse(variablesText(), keepDigits) };
    const operation = documentAST && GraphiQL.GraphQL.getOperationAST(documentAST, params.operationName);
    if (operation?.operation === "subscription") return subscribe(params, headers);
    return post(params, headers).catch((error) => {
      if (error instanceof TokenRefused) onRefused();
      throw error;
    });
  };

  // This component also sets variablesText, because only a component inside GraphiQL can reach the variables editor.
  function SignOutButton() {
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
      React.createElement(GraphiQL.Logo, null, React.createElement(SignOutButton)),
    ),
  );
}
