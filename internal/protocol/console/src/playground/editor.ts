// GraphiQL, with the examples as its first tabs.
import type { Fetcher } from "@graphiql/toolkit";
import { keepDigits } from "../api/json";
import { post, Refused, subscribe } from "./client";

export async function showEditor(container: HTMLElement, { onRefused, onSignOut }: Record<"onRefused" | "onSignOut", () => void>) {
  const { GraphiQL, React, ReactDOM } = window;
  const examples = await (await fetch("/playground/examples.graphql")).text();
  let variablesText = () => "";

  const fetcher: Fetcher = async (params, { headers, documentAST } = {}) => {
    // GraphiQL has parsed the variables already, and rounded their large integers.
    if (params.variables) params = { ...params, variables: JSON.parse(variablesText(), keepDigits) };
    const operation = documentAST && GraphiQL.GraphQL.getOperationAST(documentAST, params.operationName);
    if (operation?.operation === "subscription") return subscribe(params, headers);
    return post(params, headers).catch((error) => {
      if (error instanceof Refused) onRefused();
      throw error;
    });
  };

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
