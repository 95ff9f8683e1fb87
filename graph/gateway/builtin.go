package gateway

import (
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"
	"github.com/vektah/gqlparser/v2/validator"

	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// builtInName is that of the built-in subgraph.
const builtInName = "graft"

// domainFiles has the files of the schema that make up each domain.
var domainFiles = map[subgraphs.Domain][]string{
	"HOSTS": {"hosts", "tags", "import", "rules", "services"}, "EVENTS": {"events", "analytics", "dashboards"}, "CACHE": {"cache"}, "QUEUE": {"queue", "topics"},
	"ACCOUNTS": {"accounts", "sessions", "codes", "keys", "tenants"}, "RANKINGS": {"rankings"}, "FEED": {"feed", "transact", "consumers"}, "ADMIN": {"cluster", "subgraphs"},
}

// stepDomains says by their names which domains the steps and results of a transaction belong to.
var stepDomains = map[subgraphs.Domain]*regexp.Regexp{
	"HOSTS": regexp.MustCompile(`Host$|Tag$`), "EVENTS": regexp.MustCompile(`^ingest`), "CACHE": regexp.MustCompile(`Cache`),
	"QUEUE": regexp.MustCompile(`^enqueue|ack$|Queue`), "RANKINGS": regexp.MustCompile(`Score|^vote`),
}

// addedFields has the fields that have been added to each type since the first release. A subgraph may have
// had such a name first, so it keeps the name, and the built-in field is served at /subgraph alone.
var addedFields = map[string][]string{
	"ClusterMember": {"problem"},
	"Mutation":      {"confirmClusterTime"},
}

// isKeptBy reports whether one of the subgraphs keeps the name of a built-in field.
func isKeptBy(others []*subgraph.Subgraph, typeName, field string) bool {
	if !slices.Contains(addedFields[typeName], field) {
		return false
	}
	return slices.ContainsFunc(others, func(other *subgraph.Subgraph) bool {
		t := other.Types[typeName]
		return t != nil && t.ByName[field] != nil && t.ByName[field].Resolves()
	})
}

func allDomains() []subgraphs.Domain { return slices.Sorted(maps.Keys(domainFiles)) }

// builtIn is the schema of the built-in domains.
type builtIn struct {
	sources []*ast.Source
	// domains has that of each type, and as Type.field that of each field which is not simply its type's.
	domains map[string]string
}

func newBuiltIn(schema *ast.Schema) *builtIn {
	b, sources := &builtIn{domains: map[string]string{}}, map[string]*ast.Source{}
	domainAt := func(at *ast.Position) string {
		if at == nil || at.Src.BuiltIn {
			return ""
		}
		sources[at.Src.Name] = at.Src
		for domain, files := range domainFiles {
			if slices.Contains(files, strings.TrimSuffix(path.Base(at.Src.Name), ".graphqls")) {
				return string(domain)
			}
		}
		return ""
	}
	for name, t := range schema.Types {
		if domain := domainAt(t.Position); !compose.IsRoot(name) {
			b.domains[name] = domain
		}
		for _, f := range t.Fields {
			domain := domainAt(f.Position)
			for other, pattern := range stepDomains {
				if strings.HasPrefix(name, "Transaction") && pattern.MatchString(f.Name) {
					domain = string(other)
				}
			}
			if domain != b.domains[name] {
				b.domains[name+"."+f.Name] = domain
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(sources)) {
		b.sources = append(b.sources, sources[name])
	}
	return b
}

// read returns the subgraph with some domains, to be composed with others. It also answers introspection.
func (b *builtIn) read(domains []subgraphs.Domain, others []*subgraph.Subgraph, problems *subgraph.Problems) *subgraph.Subgraph {
	// These have been parsed before, or are constant.
	doc, _ := parser.ParseSchemas(append(slices.Clip(b.sources), validator.Prelude, &ast.Source{Input: "extend type Query { __schema: __Schema! __type(name: String!): __Type }"})...)
	for _, t := range slices.Concat(doc.Definitions, doc.Extensions) {
		t.Fields = slices.DeleteFunc(t.Fields, func(f *ast.FieldDefinition) bool { return isKeptBy(others, t.Name, f.Name) })
	}
	b.prune(doc, domains)
	s := subgraph.Read(builtInName, doc, problems)
	s.Domains = b.domains
	return s
}

// prune leaves in the document of some Graft the fields of some domains, and the types that those lead to.
func (b *builtIn) prune(doc *ast.SchemaDocument, domains []subgraphs.Domain) {
	parts, steps := map[string][]*ast.Definition{}, 0
	for _, t := range slices.Concat(doc.Definitions, doc.Extensions) {
		t.Fields = slices.DeleteFunc(t.Fields, func(f *ast.FieldDefinition) bool {
			domain := b.domains[t.Name+"."+f.Name]
			return domain != "" && !slices.Contains(domains, subgraphs.Domain(domain)) || f.Name == "_entities"
		})
		if parts[t.Name] = append(parts[t.Name], t); t.Name == "TransactionStep" {
			steps += len(t.Fields)
		}
	}
	for _, t := range parts["Mutation"] {
		t.Fields = slices.DeleteFunc(t.Fields, func(f *ast.FieldDefinition) bool { return f.Name == "transact" && steps == 0 })
	}
	reached := map[string]bool{}
	var reach func(string)
	reach = func(name string) {
		if reached[name] {
			return
		}
		reached[name] = true
		for _, t := range parts[name] {
			for _, f := range t.Fields {
				reach(f.Type.Name())
				for _, argument := range f.Arguments {
					reach(argument.Type.Name())
				}
			}
		}
	}
	for _, root := range []string{"Query", "Mutation", "Subscription"} {
		reach(root)
	}
	unreached := func(t *ast.Definition) bool { return !reached[t.Name] }
	doc.Definitions, doc.Extensions = slices.DeleteFunc(doc.Definitions, unreached), slices.DeleteFunc(doc.Extensions, unreached)
}
