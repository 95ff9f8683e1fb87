package playground_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/vektah/gqlparser/v2"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/internal/playground"
)

func request(method, path string, header http.Header) *httptest.ResponseRecorder {
	r, w := httptest.NewRequest(method, path, nil), httptest.NewRecorder()
	r.Header = header
	playground.Handler().ServeHTTP(w, r)
	return w
}

func TestFiles(t *testing.T) {
	const html, script, text = "text/html; charset=utf-8", "text/javascript; charset=utf-8", "text/plain; charset=utf-8"
	for _, c := range []struct {
		method, path, accept       string
		status                     int
		mediaType, encoding, start string
	}{
		{"GET", "/playground", "gzip", 200, html, "", "<!doctype html>"},
		{"GET", "/playground/", "", 200, html, "", "<!doctype html>"},
		{"GET", "/playground/main.js", "gzip", 200, script, "", "// @ts-check"},
		{"GET", "/playground/lib/react.js", "br, gzip", 200, script, "gzip", "\x1f\x8b"},
		{"GET", "/playground/lib/react.js", "", 200, script, "", "/**"},
		{"GET", "/playground/lib/react.js", "gzip;q=0", 200, script, "", "/**"},
		{"GET", "/playground/lib/LICENSES.txt", "", 200, text, "", "@"},
		{"GET", "/playground/lib", "", 404, text, "", "404"},
		{"GET", "/playground/missing.js", "gzip", 404, text, "", "404"},
		{"GET", "/playground/../refresh.js", "", 404, text, "", "404"},
		{"POST", "/playground", "", 405, text, "", "the playground is a page"},
	} {
		w := request(c.method, c.path, http.Header{"Accept-Encoding": {c.accept}})
		got := []any{w.Code, w.Header().Get("Content-Type"), w.Header().Get("Content-Encoding"), string(w.Body.Next(len(c.start)))}
		if diff := cmp.Diff([]any{c.status, c.mediaType, c.encoding, c.start}, got); diff != "" {
			t.Errorf("%s %s accepting %q (-want +got):\n%s", c.method, c.path, c.accept, diff)
		}
	}
}

func TestUnchangedFileIsNotSentAgain(t *testing.T) {
	tag := request("GET", "/playground/lib/graphiql.js", nil).Header().Get("ETag")
	if w := request("GET", "/playground/lib/graphiql.js", http.Header{"If-None-Match": {tag}}); w.Code != http.StatusNotModified {
		t.Errorf("got status %d", w.Code)
	}
}

func TestExamplesFitTheSchema(t *testing.T) {
	schema := loadSchema(t)
	var names []string
	for example := range strings.SplitSeq(request("GET", "/playground/examples.graphql", nil).Body.String(), "\n# ---\n") {
		document, errs := gqlparser.LoadQueryWithRules(schema, example, nil)
		if errs != nil {
			t.Fatalf("%v in\n%s", errs, example)
		}
		names = append(names, document.Operations.ForName("").Name)
	}
	want := []string{"List", "Search", "Filter", "PutHost", "History", "HostChanged", "Changes", "Me", "Accounts", "CreateKey", "Queue", "Events", "Cache", "Cluster"}
	if diff := cmp.Diff(want, names); diff != "" {
		t.Errorf("tabs (-want +got):\n%s", diff)
	}
}

func loadSchema(t *testing.T) *ast.Schema {
	t.Helper()
	sources := []*ast.Source{{Name: "federation", Input: `
		directive @link(url: String!, import: [String!]) repeatable on SCHEMA
		directive @key(fields: String!) repeatable on OBJECT
		directive @shareable on OBJECT | FIELD_DEFINITION`}}
	files, err := filepath.Glob("../../schema/*.graphqls")
	if err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		sources = append(sources, &ast.Source{Name: file, Input: string(text)})
	}
	schema, err := gqlparser.LoadSchema(sources...)
	if err != nil {
		t.Fatal(err)
	}
	return schema
}
