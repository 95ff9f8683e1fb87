// Package graph is the built-in schema as Go: gqlgen's generated code, the scalars, and the types
// that fields are bound to. Package resolvers implements it, and package server serves it.
package graph

//go:generate go -C .. tool gqlgen generate
//go:generate sh -c "gofmt -r 'graphql.MarshalSliceConcurrently -> marshalInOrder' -w *_gen.go"
