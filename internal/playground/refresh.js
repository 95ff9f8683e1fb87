// @ts-check
// Rebuilds static/lib from the packages in package.json. Run it with `npm run refresh`.
import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";

const lib = "static/lib";
const bundles = {
  "react.js": "react/umd/react.production.min.js",
  "react-dom.js": "react-dom/umd/react-dom.production.min.js",
  "graphiql.js": "graphiql/dist/index.umd.js",
  "graphiql.css": "graphiql/dist/style.css",
  "graphql-ws.js": "graphql-ws/umd/graphql-ws.min.js",
};

/**
 * GraphiQL's bundle holds its dependencies, so each of those is listed. The @fontsource packages
 * are installed only for the licences of the two fonts in its style sheet.
 */
function licences() {
  /** @type {Record<string, {version: string, license?: string, dev?: boolean, devOptional?: boolean}>} */
  const packages = JSON.parse(fs.readFileSync("package-lock.json", "utf8")).packages;
  /** @type {Map<string, string[]>} */
  const packagesByText = new Map();
  for (const [dir, { version, license, dev, devOptional }] of Object.entries(packages)) {
    if (dir === "" || dev || devOptional || dir.includes("@types/")) continue;
    const file = fs.readdirSync(dir).find((name) => /^licen[cs]e/i.test(name));
    const text = file ? fs.readFileSync(path.join(dir, file), "utf8").trim() : `Licence: ${license}`;
    const name = `${dir.replace(/.*node_modules\//, "")} ${version}`;
    packagesByText.set(text, [...(packagesByText.get(text) ?? []), name]);
  }
  const sections = [...packagesByText].map(([text, names]) => `${names.join("\n")}\n\n${text}\n`);
  return sections.join(`\n${"=".repeat(80)}\n\n`).replaceAll("\r\n", "\n");
}

fs.rmSync(lib, { recursive: true, force: true });
fs.mkdirSync(lib);
for (const [name, source] of Object.entries(bundles)) {
  // Source maps are not shipped, and a browser's tools would ask for them.
  const text = fs.readFileSync(path.join("node_modules", source), "utf8").replace(/^\/\/# sourceMappingURL=.*$/m, "");
  fs.writeFileSync(path.join(lib, `${name}.gz`), zlib.gzipSync(text, { level: 9 }));
}
fs.writeFileSync(path.join(lib, "LICENSES.txt"), licences());
