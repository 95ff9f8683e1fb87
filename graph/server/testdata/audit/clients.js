// Usage: node clients.js URL TOKEN
// Prints a line for each operation, with its responses and the codes of its errors.
import * as sse from "graphql-sse";
import * as ws from "graphql-ws";
import WebSocket from "ws";

const [url, token] = process.argv.slice(2);
const headers = { authorization: `Bearer ${token}` };
const clients = {
  "graphql-ws": ws.createClient({ url: url.replace("http", "ws"), webSocketImpl: WebSocket, connectionParams: headers }),
  "graphql-sse": sse.createClient({ url, headers }),
};
const operations = [
  { query: "{ host { name } }" },
  { query: 'mutation { act(how: "") }' },
  { query: "subscription { count(to: 2) }" },
  { query: 'subscription { count(to: 1, then: "fault") }' },
  { query: "subscription { unknown }" },
  { query: 'subscription { count(to: 1, then: "wait") }', leaveEarly: true },
];

for (const [name, client] of Object.entries(clients)) {
  console.log(name);
  for (const { query, leaveEarly } of operations) {
    const seen = [];
    try {
      for await (const response of client.iterate({ query })) {
        seen.push(response.errors?.[0].extensions.code ?? JSON.stringify(response));
        if (leaveEarly) break;
      }
    } catch (error) {
      if (!Array.isArray(error)) throw error;
      seen.push(error[0].extensions.code);
    }
    console.log(seen.join(" "));
  }
  await client.dispose();
}
