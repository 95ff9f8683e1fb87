// Package console serves the web console and the GraphQL playground. Their files are embedded in the binary, so they
// work without the internet. Start reading at Mount for the server's side, and at src/main.tsx for the browser's.
//
// The TypeScript source is in src. `npm run build` bundles it into static, which is committed so that go build needs
// no Node.js. `npm run check` lints the source, checks its types, checks its queries against the schema, and fails if
// static is out of date.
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
)

//go:embed static
var static embed.FS

// The values of the Content-Security-Policy header.
const (
	basePolicy = "default-src 'none'; script-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "

	// consolePolicy turns on Trusted Types, with which the browser refuses to parse any string as markup.
	consolePolicy = basePolicy + "style-src 'self'; img-src 'self'; manifest-src 'self'; " +
		"require-trusted-types-for 'script'; trusted-types worker"

	// playgroundPolicy is looser, because GraphiQL's dialogs add style elements, and its style sheet holds its fonts
	// and images as data URLs.
	playgroundPolicy = basePolicy + "style-src 'self' 'unsafe-inline'; font-src data:; img-src 'self' data:"
)

const (
	// workerPath is the URL of the service worker, which caches the console's shell: its page, script, styles and icon.
	workerPath = "/console/worker.js"

	// writeTimeout frees the connection of a client that has stopped reading.
	writeTimeout = 5 * time.Minute
)

// mediaTypes is used in place of the mime package, whose answers depend on the machine.
var mediaTypes = map[string]string{
	".css":         "text/css; charset=utf-8",
	".graphql":     "text/plain; charset=utf-8",
	".html":        "text/html; charset=utf-8",
	".js":          "text/javascript; charset=utf-8",
	".svg":         "image/svg+xml",
	".txt":         "text/plain; charset=utf-8",
	".webmanifest": "application/manifest+json",
}

// Mount adds the console at / and the playground at /playground. Loading them needs no token: the pages ask the user
// for a token, and send it to the GraphQL API.
//
// serverVersion identifies the server's build. When it changes, browsers replace their cached copy of the console.
func Mount(mux *http.ServeMux, serverVersion string) {
	files := fileServer{
		shellVersion: sync.OnceValue(func() string { return hashShell(serverVersion) }),
	}
	for _, pattern := range []string{"/{$}", "/console/", "/playground", "/playground/"} {
		mux.Handle(pattern, files)
	}
}

// fileServer serves the embedded files.
type fileServer struct {
	// shellVersion returns a hash that changes whenever the server's version or one of the console's files does.
	shellVersion func() string
}

func (s fileServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "this is a page to GET: send operations to /graphql", http.StatusMethodNotAllowed)
		return
	}

	name := fileName(r.URL.Path)
	isWorker := name == workerPath
	allowGzip := acceptsGzip(r) && !isWorker // the worker's text is changed below
	mediaType, known := mediaTypes[path.Ext(name)]
	content, compressed, err := readFile("static"+name, allowGzip)
	if !known || err != nil {
		http.NotFound(w, r)
		return
	}
	if isWorker {
		// A browser installs the worker again, and so fetches the shell again, when the worker's bytes change.
		content = fmt.Appendf(nil, "const shellVersion = %q;\n%s", s.shellVersion(), content)
		header.Set("Service-Worker-Allowed", "/")
	}

	header.Set("Content-Type", mediaType)
	header.Set("Content-Security-Policy", securityPolicy(name))
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-cache") // a file keeps its name when its content changes
	header.Set("ETag", fmt.Sprintf(`"%.12x"`, sha256.Sum256(content)))
	header.Set("Vary", "Accept-Encoding")
	if compressed {
		header.Set("Content-Encoding", "gzip")
	}

	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(writeTimeout))
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}

// fileName maps a URL's path to the name of a file within static.
func fileName(urlPath string) string {
	switch urlPath {
	case "/":
		return "/console/index.html"
	case "/playground", "/playground/":
		return "/playground/index.html"
	}
	return urlPath
}

func securityPolicy(name string) string {
	if strings.HasPrefix(name, "/playground/") {
		return playgroundPolicy
	}
	return consolePolicy
}

// hashShell returns a hash of the server's version, the console's security policy and the console's files.
func hashShell(serverVersion string) string {
	hash := sha256.New()
	hash.Write([]byte(serverVersion + consolePolicy))
	names, _ := fs.Glob(static, "static/console/*") // listing and reading embedded files cannot fail
	for _, name := range names {
		content, _ := static.ReadFile(name)
		hash.Write(content)
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil))
}

// readFile returns an embedded file. A file that is stored as name.gz is decompressed, unless allowGzip is true.
func readFile(name string, allowGzip bool) (content []byte, compressed bool, err error) {
	content, err = static.ReadFile(name)
	if err == nil {
		return content, false, nil
	}

	content, err = static.ReadFile(name + ".gz")
	if err != nil {
		return nil, false, err
	}
	if allowGzip {
		return content, true, nil
	}

	reader, err := gzip.NewReader(bytes.NewReader(content))
	if err != nil {
		return nil, false, err
	}
	content, err = io.ReadAll(reader)
	return content, false, err
}

// acceptsGzip reports whether the client accepts gzip. It treats gzip with any quality value, such as "gzip;q=0.5",
// as a refusal, since an uncompressed answer is always safe.
func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(r.Header.Get("Accept-Encoding"), ",") {
		if strings.TrimSpace(coding) == "gzip" {
			return true
		}
	}
	return false
}
