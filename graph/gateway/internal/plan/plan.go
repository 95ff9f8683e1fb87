// Package plan is what the planner hands to the runner: requests to subgraphs, and how to make the response of
// what they return. A plan is plain data, and is never changed.
//
// All replies are merged into one tree, in which a field is under a key. That is its name, unless the client gave
// it an alias or the planner needs it with arguments of its own.
package plan

import (
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
)

// Plan answers one operation. A mutation has a stage for each root field, and any other has one.
type Plan struct {
	Stages []Stage `json:"stages"`
	// Bytes is about what it takes in memory.
	Bytes int `json:"-"`
}

// Stage is requests, and the part of the response that they make. In a subscription, the first request has the
// events, and the others are made for each of those.
type Stage struct {
	Requests []*Request `json:"requests"`
	Shape    *Shape     `json:"-"`
}

// Request is one operation on a subgraph.
type Request struct {
	Subgraph string        `json:"subgraph"`
	Kind     ast.Operation `json:"-"`
	Query    string        `json:"query"`
	// Variables are those of the client that it uses.
	Variables []string `json:"-"`
	// After are the places in the stage of the requests that it waits for, which come before it.
	After   []int   `json:"after,omitempty"`
	Batches []Batch `json:"batches"`
}

// Batch is one _entities field of a request, or if it has no Alias, all its root fields.
type Batch struct {
	Alias    string   `json:"-"`
	Variable string   `json:"variable,omitempty"`
	Targets  []Target `json:"targets"`
	// Keys are those of the fields that it fetches.
	Keys []string `json:"-"`
}

// Target is objects in the tree that a batch adds to.
type Target struct {
	Path []Step `json:"path,omitempty"`
	// Types, unless nil, are the ones that count among those objects.
	Types []string `json:"types,omitempty"`
	// As is the __typename of their representations, which have Fields. Key are those that name the entity.
	As          string  `json:"as,omitempty"`
	Key, Fields []Field `json:"-"`
}

// Step leads from objects to the values of one of their fields, through any lists.
type Step struct {
	// Types, unless nil, are the ones that count among the objects that it starts from.
	Types []string `json:"types,omitempty"`
	Key   string   `json:"key"`
}

// Shape says what to write of an object.
type Shape struct {
	// Type is the declared one. An object that does not say what it is goes by that.
	Type string
	// Fields are by the object's type. One that clients must not see is not there.
	Fields   map[string][]Field
	Abstract bool
}

// Field is a member of an object that is written.
type Field struct {
	// Name is what it is written under, and Key where it is found.
	Name, Key string
	Type      *ast.Type
	// Shape is nil for a leaf. Values are set for an enum, and are those that clients may see.
	Shape  *Shape
	Values []string
	// Denied is set if the caller may not have it.
	Denied bool
}

// Typename is the key, and the name, of an object's type.
const Typename = "__typename"

// The starts of keys that are not names.
const (
	// AliasPrefix comes before a client's alias.
	AliasPrefix = "_a_"
	// OwnPrefix starts the key of what only the planner has asked for.
	OwnPrefix = "_o_"
	// TwinPrefix comes, with a number and an underscore, before a key in a reply that it has for several types of
	// value, which GraphQL does not allow.
	TwinPrefix = "_t_"
)

// KeyOf returns the key of a member of a reply.
func KeyOf(member string) string {
	if rest, ok := strings.CutPrefix(member, TwinPrefix); ok {
		_, member, _ = strings.Cut(rest, "_")
	}
	return member
}
