// What the bundles in static/lib put on window, and the part of JSON that TypeScript lacks.

interface Window {
  React: typeof import("react");
  ReactDOM: typeof import("react-dom/client");
  graphqlWs: typeof import("graphql-ws");
  GraphiQL: typeof import("graphiql").GraphiQL & {
    GraphQL: typeof import("graphql");
    React: typeof import("@graphiql/react");
  };
}

interface JSON {
  rawJSON?(text: string): object;
}
