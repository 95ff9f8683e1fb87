schema: [schema.graphqls]
exec: {filename: exec_gen.go, package: testschema}
federation: {filename: federation_gen.go, package: testschema, version: 2}
model: {filename: models_gen.go, package: testschema}
models:
  JSON:
    model: github.com/99designs/gqlgen/graphql.Any
  Host:
    fields:
      twin: {resolver: true}
omit_complexity: true
omit_gqlgen_version_in_file_notice: true
omit_root_models: true
skip_mod_tidy: true
skip_validation: true
