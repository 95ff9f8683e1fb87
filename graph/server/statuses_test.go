package server_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/server"
)

func TestEachErrorCodeHasItsStatusAndHeaders(t *testing.T) {
	statuses := map[fault.Code]int{
		fault.BadInput:              400,
		fault.Unauthenticated:       401,
		fault.Forbidden:             403,
		fault.NotFound:              400,
		fault.Conflict:              400,
		fault.LimitExceeded:         400,
		fault.RateLimited:           429,
		fault.CursorExpired:         400,
		fault.Unavailable:           503,
		fault.OutcomeUnknown:        500,
		fault.Internal:              500,
		"ANOTHER_CODE":              400,
		"PERSISTED_QUERY_NOT_FOUND": 200,
	}
	for code, status := range statuses {
		err := &fault.Error{Code: code, Message: "refused"}
		var retryAfter, challenge string
		if code == fault.RateLimited {
			err.RetryAfter = 1500 * time.Millisecond
			retryAfter = "2"
		}
		if status == http.StatusUnauthorized {
			challenge = `Bearer realm="graft"`
		}

		w := httptest.NewRecorder()
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		server.New(server.Config{Schemas: noSchemas{}, Backend: refusingBackend{err}}).ServeHTTP(w, r)

		if w.Code != status {
			t.Errorf("%s: the status is %d, want %d", code, w.Code, status)
		}
		if got := w.Header().Get("Retry-After"); got != retryAfter {
			t.Errorf("%s: Retry-After is %q, want %q", code, got, retryAfter)
		}
		if got := w.Header().Get("WWW-Authenticate"); got != challenge {
			t.Errorf("%s: WWW-Authenticate is %q, want %q", code, got, challenge)
		}
	}
}

// noSchemas is for a server whose requests never get past authentication.
type noSchemas struct{ server.Schemas }

type refusingBackend struct{ err error }

func (b refusingBackend) Authenticate(context.Context, access.Credentials) (server.Caller, error) {
	return nil, b.err
}
