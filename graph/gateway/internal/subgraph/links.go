package subgraph

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
)

var (
	federation1 = []string{"key", "external", "requires", "provides", "extends", "tag", "inaccessible"}
	federation2 = append([]string{"shareable", "override", "interfaceObject", "authenticated", "requiresScopes"}, federation1...)
	// guarding are federation's directives that are refused even where the SDL defines them, as libraries do. Ignoring one
	// could leave a field unguarded.
	guarding = []string{"policy", "fromContext"}
	standard = []string{"deprecated", "specifiedBy", "oneOf"}
)

// links says what the names in one SDL stand for.
type links struct {
	second bool // it is of Federation 2
	// imported has the names in the specifications of what was imported, by the name here. Directives start with @.
	imported map[string]string
	// prefixes start the names of what was not imported, and are true for federation's own.
	prefixes map[string]bool
	defined  ast.DirectiveDefinitionList
}

func readLinks(doc *ast.SchemaDocument) links {
	l := links{imported: map[string]string{}, prefixes: map[string]bool{"link__": false}, defined: doc.Directives}
	for _, schema := range slices.Concat(doc.Schema, doc.SchemaExtension) {
		for _, link := range schema.Directives.ForNames("link") {
			l.add(link)
		}
	}
	return l
}

func (l *links) add(link *ast.Directive) {
	path := strings.Split(strings.TrimRight(Argument(link, "url"), "/"), "/")
	spec := path[max(0, len(path)-2)]
	own := spec == "federation" || slices.Contains(federation2, spec)
	l.second = l.second || spec == "federation" && !strings.HasPrefix(path[len(path)-1], "v1")
	name := cmp.Or(Argument(link, "as"), spec)
	if l.prefixes[name+"__"] = own; spec != "federation" && spec != "link" {
		l.imported["@"+name] = "@" + spec
	}
	imports := link.Arguments.ForName("import")
	if imports == nil {
		return
	}
	values := imports.Value.Children
	if imports.Value.Kind != ast.ListValue {
		values = ast.ChildValueList{{Value: imports.Value}}
	}
	for _, item := range values {
		original, as := item.Value.Raw, item.Value.Raw
		if given := item.Value.Children.ForName("name"); given != nil {
			original, as = given.Raw, cmp.Or(item.Value.Children.ForName("as"), given).Raw
		}
		if l.imported[as] = original; !own {
			l.imported[as] = original + " of " + spec
		}
	}
}

// meaning returns the usual name of a directive, and whether it can be honoured. It returns "" for one that is
// the subgraph's own business.
func (l links) meaning(name string) (usual string, ok bool) {
	if original, ok := l.imported["@"+name]; ok {
		usual = strings.TrimPrefix(original, "@")
		return usual, slices.Contains(federation2, usual)
	}
	if prefix, usual, ok := strings.Cut(name, "__"); ok {
		if own, linked := l.prefixes[prefix+"__"]; linked {
			return usual, own && slices.Contains(federation2, usual)
		}
	}
	// A name of federation's that was not imported is taken as meant, unless its import has another name and the
	// subgraph has one of its own.
	renamed := slices.Contains(slices.Collect(maps.Values(l.imported)), "@"+name) && l.defined.ForName(name) != nil
	switch {
	case slices.Contains(standard, name), slices.Contains(federation2, name) && !renamed:
		return name, true
	case name == "link", l.defined.ForName(name) != nil && !slices.Contains(guarding, name):
		return "", true
	}
	return name, false
}

// isMachinery reports whether a type is only there for federation.
func (l links) isMachinery(name string) bool {
	prefix, _, prefixed := strings.Cut(name, "__")
	_, linked := l.prefixes[prefix+"__"]
	return slices.Contains([]string{"_Any", "_Entity", "_Service", "_FieldSet"}, name) || l.imported[name] != "" || prefixed && (linked || prefix == "federation")
}
