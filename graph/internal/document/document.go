// Package document turns the text and variables of a request into an operation that is valid and
// within the limits. It needs a schema but no executor.
package document

import (
	"errors"
	"strings"
	"sync"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"
	"github.com/vektah/gqlparser/v2/lexer"
	"github.com/vektah/gqlparser/v2/parser"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/bytelru"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Operation is ready to execute. Document and Definition are shared, and must not be changed.
type Operation struct {
	Document   *ast.QueryDocument
	Definition *ast.OperationDefinition
	// Variables are coerced and have their defaults. They include the document's constants, the
	// literals that were turned into variables; see repairs.
	Variables, Constants map[string]any
	// Bytes is about what the document takes in memory, and Notes is for what an executor works out of it.
	Bytes int
	Notes *sync.Map
	// RepeatedBytes is about what the second and later uses of its variables will take.
	RepeatedBytes int
}

// Compiler prepares operations for one schema. It is safe for concurrent use.
type Compiler struct {
	schema *ast.Schema
	cache  *bytelru.Cache[string, *compiled]
}

// compiled is what follows from the text of a document alone.
type compiled struct {
	document  *ast.QueryDocument
	constants map[string]any
	// nonNull holds the nullable variables that are used where null is not allowed.
	nonNull map[*ast.VariableDefinition]bool
	repeats repeats
	bytes   int
	notes   sync.Map
}

// ParsedBytes returns about the most that a document's text takes once it is parsed.
func ParsedBytes(text string) int {
	const shortestToken = 2 // with what separates it from the next
	return min(len(text)/shortestToken, maxTokens) * bytesPerToken / 2
}

// NewCompiler returns a Compiler with an empty cache.
func NewCompiler(schema *ast.Schema) *Compiler {
	return &Compiler{schema: schema, cache: bytelru.New[string, *compiled](cacheBytes)}
}

// Prepare checks a request. It takes over request.Variables. Every error has a code.
func (c *Compiler) Prepare(request wire.Request) (Operation, gqlerror.List) {
	doc := c.cache.Get(request.Query)
	if doc == nil {
		var errs gqlerror.List
		if doc, errs = c.compile(request.Query); errs != nil {
			return Operation{}, errs
		}
	}
	definition, err := choose(doc.document.Operations, request.OperationName)
	if err != nil {
		return Operation{}, refusal(err)
	}
	variables, err := coerceVariables(c.schema, doc, definition, request.Variables)
	if err != nil {
		return Operation{}, refusal(err)
	}
	if err := checkCost(c.schema, definition, variables); err != nil {
		return Operation{}, refusal(err)
	}
	repeatedBytes, err := doc.repeats.weigh(variables)
	if err != nil {
		return Operation{}, refusal(err)
	}
	return Operation{Document: doc.document, Definition: definition, Variables: variables, Constants: doc.constants, Bytes: doc.bytes, Notes: &doc.notes, RepeatedBytes: repeatedBytes}, nil
}

// compile takes the cheap steps first, as each bounds the time of the next.
func (c *Compiler) compile(text string) (*compiled, gqlerror.List) {
	source := &ast.Source{Input: text}
	tokens, err := countTokens(source)
	if err != nil {
		return nil, refusal(err)
	}
	document, err := parser.ParseQuery(source)
	if err != nil {
		return nil, refusal(err)
	}
	fragments := make(map[string]*ast.FragmentDefinition, len(document.Fragments))
	for _, fragment := range document.Fragments {
		if fragments[fragment.Name] != nil {
			return nil, refusal(fault.New(fault.BadInput, "there are two fragments named %s", fragment.Name))
		}
		fragments[fragment.Name] = fragment
	}
	if err := checkDepth(document, fragments); err != nil {
		return nil, refusal(err)
	}
	if err := checkEffort(document, fragments); err != nil {
		return nil, refusal(err)
	}
	doc, errs := validate(c.schema, document)
	if errs == nil {
		doc.repeats, doc.bytes = countRepeats(document), len(text)+tokens*bytesPerToken
		c.cache.Add(text, doc, doc.bytes)
	}
	return doc, errs
}

// countTokens applies the limits on the text, before any tree is built.
func countTokens(source *ast.Source) (int, error) {
	if len(source.Input) > maxTextBytes {
		return 0, fault.New(fault.LimitExceeded, "the document is larger than %d MiB: pass data in variables", maxTextBytes>>20)
	}
	lex, nesting := lexer.New(source), 0
	for count := range maxTokens + 1 {
		token, err := lex.ReadToken()
		if err != nil || token.Kind == lexer.EOF {
			return count, err
		}
		switch token.Kind {
		case lexer.BraceL, lexer.BracketL:
			if nesting++; nesting > rawjson.MaxNesting {
				return 0, fault.New(fault.LimitExceeded, "the document is nested more than %d levels deep", rawjson.MaxNesting)
			}
		case lexer.BraceR, lexer.BracketR:
			nesting--
		case lexer.Name:
			if len(token.Value) > maxNameBytes {
				return 0, fault.New(fault.LimitExceeded, "the name %s is longer than %d bytes", fault.Quote(token.Value), maxNameBytes)
			}
		}
	}
	return 0, fault.New(fault.LimitExceeded, "the document has more than %d tokens: split it, or pass data in variables", maxTokens)
}

func choose(operations ast.OperationList, name string) (*ast.OperationDefinition, error) {
	switch definition := operations.ForName(name); {
	case definition != nil:
		return definition, nil
	case len(operations) == 0:
		return nil, fault.New(fault.BadInput, "the document has no operation")
	case name == "":
		return nil, fault.New(fault.BadInput, "the document has several operations: choose one with operationName")
	default:
		return nil, fault.New(fault.BadInput, "the document has no operation named %s", fault.Quote(name))
	}
}

// refusal reports a fault of this package, or else an error of gqlparser.
func refusal(err error) gqlerror.List {
	if problem, ok := errors.AsType[*gqlerror.Error](err); ok {
		return gqlerror.List{badInput(problem)}
	}
	return wire.Failure(&fault.Error{Code: fault.CodeOf(err), Message: err.Error()}).Errors
}

// badInput gives an error of gqlparser its code. Such errors quote values of any size.
func badInput(problem *gqlerror.Error) *gqlerror.Error {
	message := problem.Message
	if len(message) > maxProblemBytes {
		message = strings.ToValidUTF8(message[:maxProblemBytes], "") + "..."
	}
	return wire.Error(&fault.Error{Code: fault.BadInput, Message: message}, nil, problem.Locations)
}
