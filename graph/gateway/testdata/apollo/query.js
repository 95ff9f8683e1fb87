// Composes subgraphs with Apollo's composer, and prints what its gateway answers to an operation.
// Usage: node query.js TOKEN OPERATION URL...
import { composeServices } from "@apollo/composition";
import { ApolloGateway, RemoteGraphQLDataSource } from "@apollo/gateway";
import { parse } from "graphql";

const [token, source, ...urls] = process.argv.slice(2);
const headers = { authorization: `Bearer ${token}`, "content-type": "application/json" };

const services = await Promise.all(
  urls.map(async (url, i) => {
    const reply = await fetch(url, { method: "POST", headers, body: JSON.stringify({ query: "{ _service { sdl } }" }) });
    return { name: `s${i}`, url, typeDefs: parse((await reply.json()).data._service.sdl) };
  }),
);
const { errors, supergraphSdl } = composeServices(services);
if (errors) throw new Error(errors.join("\n"));

const gateway = new ApolloGateway({
  supergraphSdl,
  buildService: ({ url }) =>
    new RemoteGraphQLDataSource({ url, willSendRequest: ({ request }) => request.http.headers.set("authorization", headers.authorization) }),
});
const { schema, executor } = await gateway.load();
const result = await executor({ schema, source, document: parse(source), queryHash: source, request: { query: source }, context: {} });
console.log(JSON.stringify(result));
await gateway.stop();
