package node

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
)

func TestPlainRoutesGiveEachErrorCodeItsStatusAndHeaders(t *testing.T) {
	statuses := map[fault.Code]int{
		fault.BadInput:        400,
		fault.Unauthenticated: 401,
		fault.Forbidden:       403,
		fault.NotFound:        500,
		fault.Conflict:        500,
		fault.LimitExceeded:   507,
		fault.RateLimited:     429,
		fault.CursorExpired:   500,
		fault.Unavailable:     503,
		fault.OutcomeUnknown:  500,
		fault.Internal:        500,
		"ANOTHER_CODE":        500,
	}
	for code, status := range statuses {
		err := &fault.Error{Code: code, Message: "refused"}
		var retryAfter, challenge string
		if code == fault.RateLimited {
			err.RetryAfter = 1500 * time.Millisecond
			retryAfter = "2"
		}
		if status == http.StatusUnauthorized {
			challenge = "Bearer"
		}

		w := httptest.NewRecorder()
		n := &Node{log: slog.New(slog.DiscardHandler)}
		n.refuse(w, err)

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
