// What the playground's bundles put on window, and what browsers have that TypeScript lacks.

interface Window {
  React: typeof import("react");
  ReactDOM: typeof import("react-dom/client");
  GraphiQL: typeof import("graphiql").GraphiQL & {
    GraphQL: typeof import("graphql");
    React: typeof import("@graphiql/react");
  };
  trustedTypes?: { createPolicy<Rules>(name: string, rules: Rules): Rules };
}

interface JSON {
  rawJSON?(text: string): object;
  isRawJSON?(value: unknown): boolean;
}
