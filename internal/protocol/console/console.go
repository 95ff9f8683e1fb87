// Package console serves the web console and the playground from the binary, so that they work without the internet.
//
// Their source is in src. `npm run build` bundles it into static, where the result is committed so that go build needs
// no Node.js. `npm run check` lints it, checks its types and its queries against the schema, and fails if static is stale.
package console

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/graft/graft/internal/app/version"
)

//go:embed static
var static embed.FS

const (
	basePolicy = "default-src 'none'; script-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
	// With Trusted Types, the browser refuses to parse any string as markup.
	consolePolicy = basePolicy + "style-src 'self'; img-src 'self'; manifest-src 'self'; require-trusted-types-for 'script'; trusted-types worker"
	// GraphiQL's dialogs add style elements, and its style sheet holds its fonts and images.
	playgroundPolicy = basePolicy + "style-src 'self' 'unsafe-inline'; font-src data:; img-src 'self' data:"
)

const workerPath = "/console/worker.js"

// mediaTypes does not rely on the mime package, whose answers depend on the machine.
var mediaTypes = map[string]string{
	".css":         "text/css; charset=utf-8",
	".graphql":     "text/plain; charset=utf-8",
	".html":        "text/html; charset=utf-8",
	".js":          "text/javascript; charset=utf-8",
	".svg":         "image/svg+xml",
	".txt":         "text/plain; charset=utf-8",
	".webmanifest": "application/manifest+json",
}

// Mount adds the console at / and the playground at /playground. Neither needs a token: the pages ask for one,
// and send it to the GraphQL API.
func Mount(mux *http.ServeMux) {
	for _, pattern := range []string{"/{$}", "/console/", "/playground", "/playground/"} {
		mux.HandleFunc(pattern, serve)
	}
}

func serve(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "this is a page to GET: send operations to /graphql", http.StatusMethodNotAllowed)
		return
	}
	name, policy := r.URL.Path, consolePolicy
	switch name {
	case "/":
		name = "/console/index.html"
	case "/playground", "/playground/":
		name = "/playground/index.html"
	}
	if strings.HasPrefix(name, "/playground/") {
		policy = playgroundPolicy
	}
	mediaType, known := mediaTypes[path.Ext(name)]
	content, compressed, err := read("static"+name, acceptsGzip(r) && name != workerPath)
	if !known || err != nil {
		http.NotFound(w, r)
		return
	}
	if name == workerPath { // a browser replaces its worker, and with it the shell, when these bytes differ
		content = fmt.Appendf(nil, "const shellVersion = %q;\n%s", shellVersion(), content)
		header.Set("Service-Worker-Allowed", "/")
	}

	header.Set("Content-Type", mediaType)
	header.Set("Content-Security-Policy", policy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-cache") // the names stay the same from version to version
	header.Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(content)))
	header.Set("Vary", "Accept-Encoding")
	if compressed {
		header.Set("Content-Encoding", "gzip")
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(5 * time.Minute)) // for a client that stops reading
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}

// shellVersion is a hash of the server's version and the console's files.
var shellVersion = sync.OnceValue(func() string {
	hash := sha256.New()
	hash.Write([]byte(version.Release + version.Commit() + consolePolicy))
	names, _ := fs.Glob(static, "static/console/*") // embedded files cannot fail
	for _, name := range names {
		content, _ := static.ReadFile(name)
		hash.Write(content)
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil))
})

// read returns an embedded file. One that is stored compressed stays so if that is allowed.
func read(name string, allowGzip bool) (content []byte, compressed bool, err error) {
	if content, err = static.ReadFile(name); err == nil {
		return content, false, nil
	}
	if content, err = static.ReadFile(name + ".gz"); err != nil || allowGzip {
		return content, true, err
	}
	reader, err := gzip.NewReader(bytes.NewReader(content))
	if err != nil {
		return nil, false, err
	}
	content, err = io.ReadAll(reader)
	return content, false, err
}

// acceptsGzip takes gzip with a quality for a refusal, which is always safe.
func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if strings.TrimSpace(coding) == "gzip" {
			return true
		}
	}
	return false
}
