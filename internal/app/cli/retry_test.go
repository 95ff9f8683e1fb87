package cli_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Responses for scriptedNode.
const (
	overloaded = `{"errors":[{"message":"busy",
		"extensions":{"code":"RATE_LIMITED","reason":"OVERLOADED","retryAfterMs":1}}]}`
	partlyOverloaded = `{"data":null,"errors":[{"message":"busy",
		"extensions":{"code":"RATE_LIMITED","reason":"OVERLOADED","retryAfterMs":1}}]}`
	rateLimited    = `{"errors":[{"message":"slow down","extensions":{"code":"RATE_LIMITED","retryAfterMs":1}}]}`
	outcomeUnknown = `{"errors":[{"message":"no answer","extensions":{"code":"OUTCOME_UNKNOWN"}}]}`
	unavailable    = `{"errors":[{"message":"no leader","extensions":{"code":"UNAVAILABLE"}}]}`
	conflict       = `{"errors":[{"message":"changed","extensions":{"code":"CONFLICT"}}]}`
	forbidden      = `{"errors":[{"message":"denied","extensions":{"code":"FORBIDDEN"}}]}`
)

// result returns a response whose only root field has a value.
func result(value string) string { return `{"data":{"field":` + value + `}}` }

// scriptedNode answers each request with the next of its responses.
type scriptedNode struct {
	responses []string

	mu sync.Mutex
	// keys holds the Idempotency-Key of each request so far.
	keys []string
}

func (n *scriptedNode) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	n.mu.Lock()
	defer n.mu.Unlock()
	response := forbidden // ends a command that makes more requests than expected
	if len(n.keys) < len(n.responses) {
		response = n.responses[len(n.keys)]
	}
	n.keys = append(n.keys, r.Header.Get("Idempotency-Key"))
	fmt.Fprint(w, response)
}

func TestWhichErrorsACommandRetries(t *testing.T) {
	t.Parallel()
	stored := result(`{"name":"a","version":1}`)
	tests := []struct {
		name      string
		command   string
		stdin     string
		responses []string
		status    int
		// stderr must be in the command's standard error exactly once.
		stderr string
		// oneKey demands that all the requests have the same Idempotency-Key.
		oneKey bool
	}{{
		name:      "a read waits for an overloaded node",
		command:   "whoami",
		responses: []string{overloaded, partlyOverloaded, result("{}")},
		stderr:    "waiting, since busy",
	}, {
		name:      "a read does not wait for a leader",
		command:   "whoami",
		responses: []string{unavailable},
		status:    1,
		stderr:    "no leader (UNAVAILABLE)",
	}, {
		name:      "a user's operation is repeated only if none of it has run",
		command:   "query mutation{a,b}",
		responses: []string{overloaded, partlyOverloaded},
		status:    1,
		stderr:    "busy (RATE_LIMITED)",
	}, {
		name:      "a write whose answer is lost is repeated under one key",
		command:   "cache set k v",
		responses: []string{outcomeUnknown, unavailable, stored},
		oneKey:    true,
	}, {
		name:      "a write that keeps failing reports its first error",
		command:   "cache set k v",
		responses: []string{outcomeUnknown, unavailable, unavailable},
		status:    1,
		stderr:    "no answer (OUTCOME_UNKNOWN)",
	}, {
		name:      "an edit starts again after a conflict",
		command:   "hosts set a n=1",
		responses: []string{result("null"), conflict, result("null"), stored},
	}, {
		name:      "an edit of a given version does not",
		command:   "hosts set a n=1 --if-version 3",
		responses: []string{result("null"), conflict},
		status:    1,
		stderr:    "changed (CONFLICT)",
	}, {
		name:      "a producer waits for its quota",
		command:   "queue put jobs 1",
		responses: []string{rateLimited, rateLimited, result(`[{"id":"1"}]`)},
		stderr:    "waiting for the quota",
	}, {
		name:      "an import of events waits for a rate limit and for a leader",
		command:   "events import t --no-time",
		stdin:     `{"n": 1}`,
		responses: []string{result("{}"), rateLimited, unavailable, result(`{"stored":1}`)},
		stderr:    "trying again for 30s",
	}, {
		name:      "a watch that has not started waits only for an overloaded node",
		command:   "watch",
		responses: []string{overloaded, unavailable},
		status:    1,
		stderr:    "no leader (UNAVAILABLE)",
	}, {
		name:      "a watch that has started also waits for a leader",
		command:   "watch",
		responses: []string{`{"data":{"changes":{"cursor":"c1"}}}`, unavailable, forbidden},
		status:    1,
		stderr:    "resuming after c1",
	}}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			node := &scriptedNode{responses: test.responses}
			server := httptest.NewServer(node)
			term := newTerminal(t, "GRAFT_URL="+server.URL, "GRAFT_TOKEN=any")
			term.Stdin = test.stdin

			_, stderr, status := term.Run(t, strings.Fields(test.command)...)
			server.Close()

			if status != test.status || len(node.keys) != len(test.responses) {
				t.Fatalf("got status %d after %d requests, want %d after %d: %s",
					status, len(node.keys), test.status, len(test.responses), stderr)
			}
			if test.stderr != "" && strings.Count(stderr, test.stderr) != 1 {
				t.Errorf("want %q once in: %s", test.stderr, stderr)
			}
			if keys := slices.Compact(node.keys); test.oneKey && (len(keys) != 1 || keys[0] == "") {
				t.Errorf("got the idempotency keys %q, want one", keys)
			}
		})
	}
}
