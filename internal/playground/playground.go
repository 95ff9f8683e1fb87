// Package playground serves GraphiQL from the binary, so that it works without the internet.
//
// The files in static are served as they are; `npm ci && npm run check` checks their types.
// static/lib holds other projects' bundles and licences, and `npm run refresh` rebuilds it.
package playground

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"embed"
	"fmt"
	"io"
	"net/http"
	"path"
	"strings"
	"time"
)

//go:embed static
var static embed.FS

// policy allows inline styles because GraphiQL's dialogs add style elements, and data: URLs because
// its style sheet holds its fonts and images.
const policy = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; " +
	"font-src data:; img-src 'self' data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// mediaTypes does not rely on the mime package, whose answers depend on the machine.
var mediaTypes = map[string]string{
	".css":     "text/css; charset=utf-8",
	".graphql": "text/plain; charset=utf-8",
	".html":    "text/html; charset=utf-8",
	".js":      "text/javascript; charset=utf-8",
	".svg":     "image/svg+xml",
	".txt":     "text/plain; charset=utf-8",
}

// Handler serves /playground and all below it. Mount it with the prefix left on. It needs no token:
// the page asks for one, and sends it to /graphql.
func Handler() http.Handler { return http.HandlerFunc(serve) }

func serve(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		http.Error(w, "the playground is a page to GET: send operations to /graphql", http.StatusMethodNotAllowed)
		return
	}
	name := strings.TrimPrefix(r.URL.Path, "/playground")
	if name == "" || name == "/" {
		name = "/index.html"
	}
	mediaType, known := mediaTypes[path.Ext(name)]
	content, compressed, err := read("static"+name, acceptsGzip(r))
	if !known || err != nil {
		http.NotFound(w, r)
		return
	}

	header := w.Header()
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
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}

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
