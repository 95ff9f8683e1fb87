package subgraph

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/lexer"
	"github.com/vektah/gqlparser/v2/parser"
)

// checkNesting comes before parsing, since the parser recurses.
func checkNesting(text string) error {
	const deepest = 64
	lex := lexer.New(&ast.Source{Input: text})
	for depth := 0; depth <= deepest; {
		switch token, err := lex.ReadToken(); {
		case err != nil || token.Kind == lexer.EOF:
			return nil //nolint:nilerr // the parser reports it
		case token.Kind == lexer.BraceL || token.Kind == lexer.BracketL:
			depth++
		case token.Kind == lexer.BraceR || token.Kind == lexer.BracketR:
			depth--
		}
	}
	return fmt.Errorf("its brackets nest more than %d deep", deepest)
}

func (r *reader) readFieldSets(t *Type) {
	// In an extension, and in Federation 1, a key's fields are marked as external and yet resolved. Those below them are
	// so only there, as if they were provided.
	lenient, below := !r.second || r.extended[t.Name], map[string]ast.SelectionSet{}
	for _, d := range t.Directives.ForNames("key") {
		set := r.fieldSet(t.Name, d, t, func(on *Type, f *Field) { f.InKey, f.External = true, f.External && (!lenient || on != t) })
		if set == nil {
			continue
		}
		t.Keys = append(t.Keys, Key{FieldSet: set, Resolvable: Argument(d, "resolvable") != "false"})
		for _, selection := range set.Selections {
			if f, ok := selection.(*ast.Field); ok && lenient {
				below[f.Name] = append(below[f.Name], f.SelectionSet...)
			}
		}
	}
	if t.InterfaceObject && t.Directives.ForName("key") == nil {
		r.refuse(t.Name, "an @interfaceObject needs a @key")
	}
	for _, definition := range t.Fields {
		f, where := t.ByName[definition.Name], t.Name+"."+definition.Name
		f.Requires = r.fieldSet(where, f.Directives.ForName("requires"), t, func(*Type, *Field) {})
		if of := r.Types[f.Type.Name()]; r.second || of != nil && of.IsCompositeType() {
			f.Provides = r.fieldSet(where, f.Directives.ForName("provides"), of, func(*Type, *Field) {})
		}
		if f.Provides = cmp.Or(f.Provides, map[bool]*FieldSet{true: {}}[below[f.Name] != nil]); f.Provides != nil {
			f.Provides.Selections = append(f.Provides.Selections, below[f.Name]...)
		}
		if f.Overrides == r.Name || f.Overrides != "" && f.External {
			r.refuse(where, "@override must name another subgraph, and cannot be @external")
		}
	}
}

// fieldSet reads a directive, which may be nil, and calls visit with each field that it names.
func (r *reader) fieldSet(where string, d *ast.Directive, on *Type, visit func(*Type, *Field)) *FieldSet {
	if d == nil {
		return nil
	}
	text := strings.TrimSpace(Argument(d, "fields"))
	if given := d.Arguments.ForName("fields"); given != nil { // Federation 1 took a list
		for _, item := range given.Value.Children {
			text += " " + item.Value.Raw
		}
	}
	set := &FieldSet{Text: strings.Join(strings.Fields(text), " ")}
	if !strings.HasPrefix(text, "{") {
		text = "{" + text + "\n}"
	}
	err := checkNesting(text)
	if err == nil {
		doc, invalid := parser.ParseQuery(&ast.Source{Input: text})
		if invalid != nil || len(doc.Operations) != 1 {
			err = errors.New("that is not a selection of fields")
		} else {
			set.Selections = doc.Operations[0].SelectionSet
			err = r.check(set.Selections, on, visit)
		}
	}
	if err != nil {
		r.refuse(where, "in @%s(fields: %q), %v", d.Name, set.Text, err)
		return nil
	}
	return set
}

func (r *reader) check(set ast.SelectionSet, on *Type, visit func(*Type, *Field)) (err error) {
	if composite := on != nil && on.IsCompositeType(); composite != (len(set) > 0) {
		return errors.New("an object needs a selection of its fields, and nothing else can have one")
	}
	for i := 0; i < len(set) && err == nil; i++ {
		switch s := set[i].(type) {
		case *ast.InlineFragment:
			if inner := r.Types[cmp.Or(s.TypeCondition, on.Name)]; inner != nil {
				err = r.check(s.SelectionSet, inner, visit)
			} else {
				err = fmt.Errorf("there is no type %s", s.TypeCondition)
			}
		case *ast.Field:
			f := on.ByName[s.Name]
			switch {
			case s.Alias != s.Name || len(s.Directives) > 0 || slices.ContainsFunc(s.Arguments, func(a *ast.Argument) bool { return strings.HasPrefix(a.Value.String(), "$") }):
				err = errors.New("a field cannot have an alias, a directive or a variable")
			case f != nil:
				visit(on, f)
				r.named[f] = true
				err = r.check(s.SelectionSet, r.Types[f.Type.Name()], visit)
			case s.Name != "__typename":
				err = fmt.Errorf("%s has no field %s", on.Name, s.Name)
			}
		default:
			err = errors.New("a fragment must be inline")
		}
	}
	return err
}
