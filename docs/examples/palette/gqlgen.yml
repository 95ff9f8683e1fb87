schema: [schema.graphqls]
exec: {package: graph, filename: graph/exec_gen.go}
federation: {package: graph, filename: graph/federation_gen.go, version: 2}

models:
  Swatch: {model: github.com/graft/graft/docs/examples/palette/studio.Swatch}
  SwatchState: {model: github.com/graft/graft/docs/examples/palette/studio.State}
  SwatchShade: {model: github.com/graft/graft/docs/examples/palette/swatch.Shade}

model: {package: graph, filename: graph/models_gen.go}
omit_complexity: true
omit_gqlgen_version_in_file_notice: true
omit_root_models: true
skip_mod_tidy: true
skip_validation: true
