schema: [schema.graphqls]
exec: {package: warranty, filename: exec_gen.go}
federation: {package: warranty, filename: federation_gen.go, version: 2}
models:
  Host: {model: github.com/graft/graft/internal/app/demo/warranty.Host}
omit_complexity: true
omit_gqlgen_version_in_file_notice: true
omit_root_models: true
skip_mod_tidy: true
skip_validation: true
