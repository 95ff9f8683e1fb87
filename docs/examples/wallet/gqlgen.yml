schema: [schema.graphqls]
exec: {package: graph, filename: graph/exec_gen.go}
federation: {package: graph, filename: graph/federation_gen.go, version: 2}
model: {package: graph, filename: graph/models_gen.go}

models:
  Account:
    fields:
      savedCards: {resolver: true}
  SavedCard: {model: github.com/graft/graft/docs/examples/wallet/cards.Card}
  CardType: {model: github.com/graft/graft/docs/examples/wallet/cards.Type}
  CardState: {model: github.com/graft/graft/docs/examples/wallet/cards.State}
  CardInput: {model: github.com/graft/graft/docs/examples/wallet/cards.Input}
  ChosenCard: {model: github.com/graft/graft/docs/examples/wallet/cards.Choice}

omit_complexity: true
omit_gqlgen_version_in_file_notice: true
omit_resolver_fields: true
omit_root_models: true
skip_mod_tidy: true
skip_validation: true
