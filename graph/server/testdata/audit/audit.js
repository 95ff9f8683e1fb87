// Usage: node audit.js URL TOKEN
import { auditServer } from "graphql-http";

const [url, token] = process.argv.slice(2);
const results = await auditServer({
  url,
  fetchFn: (target, init) => fetch(target, { ...init, headers: { ...init?.headers, authorization: `Bearer ${token}` } }),
});
const failed = results.filter(({ status }) => status !== "ok");
for (const { id, name, reason } of failed) console.log(`${id} ${name}: ${reason}`);
console.log(`${results.length - failed.length} of ${results.length} audits passed`);
