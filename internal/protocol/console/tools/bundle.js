// Builds the compressed files in static from src and the packages. With --check, it only fails if one is stale.
import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import esbuild from "esbuild";

const sources = {
  "console/app.js": "src/main.tsx",
  "console/app.css": "src/styles/index.css",
  "console/worker.js": "src/worker/worker.ts",
  "playground/main.js": "src/playground/main.ts",
};

const readyMade = {
  "playground/react.js": "react/umd/react.production.min.js",
  "playground/react-dom.js": "react-dom/umd/react-dom.production.min.js",
  "playground/graphiql.js": "graphiql/dist/index.umd.js",
  "playground/graphiql.css": "graphiql/dist/style.css",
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

const files = new Map([["console/LICENSES.txt", licences()]]);
for (const [name, source] of Object.entries(sources)) {
  const { outputFiles } = esbuild.buildSync({
    entryPoints: [source],
    bundle: true,
    minify: true,
    target: "es2023",
    legalComments: "none",
    write: false,
  });
  files.set(name, outputFiles.map((file) => file.text).join(""));
}
for (const [name, source] of Object.entries(readyMade)) {
  // Source maps are not shipped, and a browser's tools would ask for them.
  files.set(name, fs.readFileSync(path.join("node_modules", source), "utf8").replace(/^\/\/# sourceMappingURL=.*$/m, ""));
}

for (const [name, text] of files) {
  const file = `static/${name}.gz`;
  // The compressed bytes differ between versions of zlib.
  if (fs.existsSync(file) && zlib.gunzipSync(fs.readFileSync(file)).toString() === text) continue;
  if (process.argv.includes("--check")) throw new Error(`${file} is stale: run npm run build`);
  fs.writeFileSync(file, zlib.gzipSync(text, { level: 9 }));
}
