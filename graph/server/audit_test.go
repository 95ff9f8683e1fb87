package server_test

import (
	"os"
	"os/exec"
	"testing"
)

// TestReferenceClients runs the audits of graphql-http, and the clients graphql-ws and graphql-sse.
func TestReferenceClients(t *testing.T) {
	const dir = "testdata/audit"
	if _, err := os.Stat(dir + "/node_modules"); err != nil {
		t.Skip("this needs Node.js, and `npm ci` in graph/server/" + dir)
	}
	const operations = `{"data":{"host":{"name":"web"}}}
{"data":{"act":"done"}}
{"data":{"count":"1"}} {"data":{"count":"2"}}
{"data":{"count":"1"}} CONFLICT
BAD_USER_INPUT
{"data":{"count":"1"}}
`
	for script, want := range map[string]string{
		"audit.js":   "61 of 61 audits passed\n",
		"clients.js": "graphql-ws\n" + operations + "graphql-sse\n" + operations,
	} {
		t.Run(script, func(t *testing.T) {
			f := start(t)
			output, err := exec.CommandContext(t.Context(), "node", dir+"/"+script, f.listener.URL, token).CombinedOutput()
			if err != nil {
				t.Error(err)
			}
			equal(t, string(output), want)
			eventually(t, f.resolver.Streaming.Load, 0)
			equal(t, f.logged.all(), nil)
		})
	}
}
