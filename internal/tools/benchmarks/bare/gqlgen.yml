schema: [schema.graphqls]
exec: {package: main, filename: exec_gen.go}
omit_complexity: true
omit_gqlgen_version_in_file_notice: true
skip_mod_tidy: true
skip_validation: true
models:
  Account: {model: github.com/graft/graft/internal/tools/benchmarks/bare.Account}
omit_root_models: true
