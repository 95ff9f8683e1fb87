// Builds the compressed files in static, from src and from the installed packages.
// With --check it writes nothing, and fails if a file is out of date.
import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import esbuild from "esbuild";

/** The entry point in src of each bundle. */
const entryPoints = {
  "console/app.js": "src/main.tsx",
  "console/app.css": "src/styles/index.css",
  "console/worker.js": "src/worker/worker.ts",
  "playground/main.js": "src/playground/main.ts",
};

/** The files that are copied from node_modules. */
const prebuilt = {
  "playground/react.js": "react/umd/react.production.min.js",
  "playground/react-dom.js": "react-dom/umd/react-dom.production.min.js",
  "playground/graphiql.js": "graphiql/dist/index.umd.js",
  "playground/graphiql.css": "graphiql/dist/style.css",
};

/**
 * Returns the licences of all runtime packages, including indirect ones, because GraphiQL's bundle contains its
 * dependencies. The @fontsource packages are installed only for the licences of the two fonts in GraphiQL's styles.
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

/** @param {string} entryPoint */
function bundle(entryPoint) {
  const { outputFiles } = esbuild.buildSync({
    entryPoints: [entryPoint],
    bundle: true,
    minify: true,
    target: "es2023",
    legalComments: "none",
    write: false,
  });
  return outputFiles.map((file) => file.text).join("");
}

/** @param {string} source */
function readPrebuilt(source) {
  const text = fs.readFileSync(path.join("node_modules", source), "utf8");
  // Source maps are not shipped, so remove the comment that would make a browser's developer tools ask for one.
  return text.replace(/^\/\/# sourceMappingURL=.*$/m, "");
}

/**
 * Compares the decompressed text, because the compressed bytes differ between versions of zlib.
 * @param {string} file
 * @param {string} text
 */
function isUpToDate(file, text) {
  return fs.existsSync(file) && zlib.gunzipSync(fs.readFileSync(file)).toString() === text;
}

const files = new Map([["console/LICENSES.txt", licences()]]);
for (const [name, entryPoint] of Object.entries(entryPoints)) {
  files.set(name, bundle(entryPoint));
}
for (const [name, source] of Object.entries(prebuilt)) {
  files.set(name, readPrebuilt(source));
}

for (const [name, text] of files) {
  const file = `static/${name}.gz`;
  if (isUpToDate(file, text)) continue;
  if (process.argv.includes("--check")) throw new Error(`${file} is stale: run npm run build`);
  fs.writeFileSync(file, zlib.gzipSync(text, { level: 9 }));
}
