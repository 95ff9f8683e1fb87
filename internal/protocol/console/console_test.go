package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/vektah/gqlparser/v2"

	"github.com/graft/graft/internal/protocol/console"
	"github.com/graft/graft/resolvers"
)

func request(method, path string, header http.Header) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, path, nil)
	w := httptest.NewRecorder()
	r.Header = header
	mux := http.NewServeMux()
	console.Mount(mux, "test")
	mux.ServeHTTP(w, r)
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
		{"GET", "/", "", 200, html, "", "<!doctype html>"},
		{"GET", "/console/worker.js", "gzip", 200, script, "", "const shellVersion"},
		{"GET", "/playground/react.js", "br, gzip", 200, script, "gzip", "\x1f\x8b"},
		{"GET", "/playground/react.js", "", 200, script, "", "/**"},
		{"GET", "/playground/react.js", "gzip;q=0", 200, script, "", "/**"},
		{"GET", "/console/LICENSES.txt", "", 200, text, "", "@"},
		{"GET", "/console/", "", 404, text, "", "404"},
		{"GET", "/playground/missing.js", "gzip", 404, text, "", "404"},
		{"POST", "/playground", "", 405, text, "", "this is a page"},
	} {
		w := request(c.method, c.path, http.Header{"Accept-Encoding": {c.accept}})
		got := []any{w.Code, w.Header().Get("Content-Type"), w.Header().Get("Content-Encoding"), string(w.Body.Next(len(c.start)))}
		if diff := cmp.Diff([]any{c.status, c.mediaType, c.encoding, c.start}, got); diff != "" {
			t.Errorf("%s %s accepting %q (-want +got):\n%s", c.method, c.path, c.accept, diff)
		}
	}
}

func TestUnchangedFileIsNotSentAgain(t *testing.T) {
	tag := request("GET", "/playground/graphiql.js", nil).Header().Get("ETag")
	if w := request("GET", "/playground/graphiql.js", http.Header{"If-None-Match": {tag}}); w.Code != http.StatusNotModified {
		t.Errorf("got status %d", w.Code)
	}
}

func TestExamplesFitTheSchema(t *testing.T) {
	schema := resolvers.Schema(resolvers.Config{}, nil).Schema()
	var names []string
	for example := range strings.SplitSeq(request("GET", "/playground/examples.graphql", nil).Body.String(), "\n# ---\n") {
		document, errs := gqlparser.LoadQueryWithRules(schema, example, nil)
		if errs != nil {
			t.Fatalf("%v in\n%s", errs, example)
		}
		names = append(names, document.Operations.ForName("").Name)
	}
	want := []string{
		"List", "Search", "Filter", "PutHost", "History", "HostChanged", "Changes",
		"Me", "Accounts", "CreateKey", "Queue", "Events", "Cache", "Cluster",
	}
	if diff := cmp.Diff(want, names); diff != "" {
		t.Errorf("tabs (-want +got):\n%s", diff)
	}
}

func TestTheConsoleAllowsNothingInlineOrForeign(t *testing.T) {
	const want = "default-src 'none'; script-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
		"style-src 'self'; img-src 'self'; manifest-src 'self'; require-trusted-types-for 'script'; trusted-types worker"
	if got := request("GET", "/", nil).Header().Get("Content-Security-Policy"); got != want {
		t.Errorf("got %s", got)
	}
}
