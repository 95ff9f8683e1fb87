// Types for the globals that the playground's bundles define, and for browser APIs that TypeScript does not know yet.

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
