package testprocess

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

// A program that imports a public package must still compile after an upgrade.
func TestEveryReleasedGoNameIsStillExported(t *testing.T) {
	source := t.TempDir()
	unpackRelease(t, LastRelease, source)
	released := exportedNames(t, source)
	present := exportedNames(t, "../../..")

	if !released["cluster.Session.Sync"] {
		t.Fatal("the released names were not found")
	}
	for _, name := range slices.Sorted(maps.Keys(released)) {
		if !present[name] && !present[aliasOfOwner(name)] {
			t.Errorf("%s is gone: keep it, and mark it as deprecated", name)
		}
	}
}

// aliasMark ends the entry of a type that is an alias. The members of such a type are declared elsewhere.
const aliasMark = ".IsAlias"

// aliasOfOwner returns the entry which says that the type of the member FOLDER.Type.Member is an alias.
func aliasOfOwner(member string) string {
	return member[:strings.LastIndex(member, ".")] + aliasMark
}

// exportedNames returns what the public packages below a directory export, as FOLDER.Name and FOLDER.Type.Member.
func exportedNames(t *testing.T, root string) map[string]bool {
	names := map[string]bool{}
	testkit.Check(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && slices.Contains([]string{"internal", "testdata", ".git"}, entry.Name()) {
			return fs.SkipDir
		}
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err != nil || file.Name.Name == "main" {
			return err
		}
		folder, err := filepath.Rel(root, filepath.Dir(path))
		for _, name := range declaredIn(file) {
			if !slices.ContainsFunc(strings.Split(name, "."), isUnexported) {
				names[filepath.ToSlash(folder)+"."+name] = true
			}
		}
		return err
	}))
	return names
}

func isUnexported(name string) bool { return !token.IsExported(name) }

// declaredIn returns a file's top-level names, and the fields and methods of its types as Type.Member.
func declaredIn(file *ast.File) (names []string) {
	ast.Inspect(file, func(node ast.Node) bool {
		switch node := node.(type) {
		case *ast.FuncDecl:
			names = append(names, receiverPrefix(node)+node.Name.Name)
		case *ast.ValueSpec:
			for _, name := range node.Names {
				names = append(names, name.Name)
			}
		case *ast.TypeSpec:
			names = append(names, node.Name.Name)
			if node.Assign.IsValid() {
				names = append(names, node.Name.Name+aliasMark)
			}
			for _, member := range membersOf(node.Type) {
				names = append(names, node.Name.Name+"."+member)
			}
		default:
			return true
		}
		return false
	})
	return names
}

// receiverPrefix returns "Type." for a method, and "" for a function.
func receiverPrefix(function *ast.FuncDecl) string {
	if function.Recv == nil {
		return ""
	}
	for node := range ast.Preorder(function.Recv.List[0].Type) {
		if name, ok := node.(*ast.Ident); ok {
			return name.Name + "."
		}
	}
	return ""
}

// membersOf returns the named fields of a struct, or the methods of an interface.
func membersOf(definition ast.Expr) (members []string) {
	var fields *ast.FieldList
	switch definition := definition.(type) {
	case *ast.StructType:
		fields = definition.Fields
	case *ast.InterfaceType:
		fields = definition.Methods
	default:
		return nil
	}
	for _, field := range fields.List {
		for _, name := range field.Names {
			members = append(members, name.Name)
		}
	}
	return members
}
