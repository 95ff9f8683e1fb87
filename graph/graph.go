// Package graph is Graft's built-in GraphQL schema in Go. Package resolvers implements the schema, and package
// server serves it.
//
// gqlgen generates most of this package from the files in the repository's schema directory, as gqlgen.yml says.
// The hand-written parts are the custom scalars (scalars.go) and the Go types that GraphQL types are bound to
// (start at models.go).
//
// Several of those types have a field named Cohort. It links a record to its batch group, which is all the records
// that were fetched together. When a query selects a relation of one record, such as a host's tags, that relation is
// loaded for the whole group at once.
package graph

// After gqlgen has run, two edits make its output use marshalInOrder (lists.go) and responseBuffer (response.go).

//go:generate go -C .. tool gqlgen generate
//go:generate sh -c "gofmt -r 'graphql.MarshalSliceConcurrently -> marshalInOrder' -w *_gen.go"
//go:generate sh -c "sed 's/var buf bytes.Buffer/buf := newResponseBuffer(ctx)/' root_.generated.go >root.tmp && grep -v '^	.bytes.$' root.tmp >root_.generated.go && rm root.tmp"
