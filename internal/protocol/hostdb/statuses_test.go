package hostdb

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
)

func TestEachErrorCodeHasItsStatusAndHeaders(t *testing.T) {
	statuses := map[fault.Code]int{
		fault.BadInput:        400,
		fault.Unauthenticated: 401,
		fault.Forbidden:       403,
		fault.NotFound:        404,
		fault.Conflict:        400,
		fault.LimitExceeded:   400,
		fault.RateLimited:     429,
		fault.CursorExpired:   500,
		fault.Unavailable:     503,
		fault.OutcomeUnknown:  504,
		fault.Internal:        500,
		"ANOTHER_CODE":        500,
		notAllowed:            405,
	}
	for code, status := range statuses {
		err := &fault.Error{Code: code, Message: "refused"}
		var retryAfter, challenge string
		if code == fault.RateLimited {
			err.RetryAfter = 1500 * time.Millisecond
			retryAfter = "2"
		}
		if status == http.StatusUnauthorized {
			challenge = "" // HostDB sends no challenge
		}

		w := httptest.NewRecorder()
		r := httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil)
		c := &call{Config: Config{Logger: slog.New(slog.DiscardHandler)}, Request: r, w: w}
		c.refuse(err)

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
