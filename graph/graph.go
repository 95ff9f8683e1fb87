// Package graph is the built-in schema as Go: gqlgen's generated code, the scalars, and the types
// that fields are bound to. Package resolvers implements it, and package server serves it.
package graph

//go:generate go -C .. tool gqlgen generate
//go:generate sh -c "gofmt -r 'graphql.MarshalSliceConcurrently -> marshalInOrder' -w *_gen.go"
//go:generate sh -c "sed 's/var buf bytes.Buffer/buf := newResponseBuffer(ctx)/' root_.generated.go >root.tmp && grep -v '^	.bytes.$' root.tmp >root_.generated.go && rm root.tmp"
