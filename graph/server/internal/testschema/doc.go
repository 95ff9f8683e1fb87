// Package testschema is a small generated schema, on which the tests of the server meet gqlgen's
// real behaviour.
package testschema

//go:generate go tool gqlgen generate --config gqlgen.yml
