// Writes the types from which TypeScript works out the variables and the result of each query.
import fs from "node:fs";
import { minifyIntrospection, outputIntrospectionFile } from "@gql.tada/internal";
import { buildSchema, introspectionFromSchema } from "graphql";

const directory = "../../schema";
const sdl = fs
  .readdirSync(directory)
  .filter((name) => name.endsWith(".graphqls"))
  .map((name) => fs.readFileSync(`${directory}/${name}`, "utf8"));
// The federation directives are not declared there.
const introspection = introspectionFromSchema(buildSchema(sdl.join("\n"), { assumeValid: true }));
fs.writeFileSync(
  "src/api/schema.d.ts",
  outputIntrospectionFile(minifyIntrospection(introspection), { fileType: ".d.ts", shouldPreprocess: true }),
);
