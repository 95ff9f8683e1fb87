// Writes the types from which TypeScript works out the variables and the result of each query.
import fs from "node:fs";
import { minifyIntrospection, outputIntrospectionFile } from "@gql.tada/internal";
import { buildSchema, introspectionFromSchema } from "graphql";

const directory = "../../../schema";
const sdl = fs
  .readdirSync(directory)
  .filter((name) => name.endsWith(".graphqls"))
  .map((name) => fs.readFileSync(`${directory}/${name}`, "utf8"));
// Validation is skipped because the schema files use the federation directives without declaring them.
const schema = buildSchema(sdl.join("\n"), { assumeValid: true });
const introspection = minifyIntrospection(introspectionFromSchema(schema));
const types = outputIntrospectionFile(introspection, { fileType: ".d.ts", shouldPreprocess: true });
fs.writeFileSync("src/api/schema.d.ts", types);
