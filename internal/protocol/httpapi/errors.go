package httpapi

import (
	"cmp"
	"net/http"
	"time"

	"github.com/graft/graft/engine/fault"
)

// InternalMessage replaces the text of an error that is not meant for the client.
const InternalMessage = "internal error: the server's log has the cause"

// statuses is the status of each error code, unless a Dialect makes an exception.
var statuses = map[fault.Code]int{
	fault.BadInput:        http.StatusBadRequest,
	fault.Unauthenticated: http.StatusUnauthorized,
	fault.Forbidden:       http.StatusForbidden,
	fault.NotFound:        http.StatusNotFound,
	fault.Conflict:        http.StatusConflict,
	fault.RateLimited:     http.StatusTooManyRequests,
	fault.Internal:        http.StatusInternalServerError,
	fault.OutcomeUnknown:  http.StatusInternalServerError,
	fault.Unavailable:     http.StatusServiceUnavailable,
	fault.LimitExceeded:   http.StatusInsufficientStorage,
}

// Dialect says how one protocol's error responses differ from the shared table of statuses.
type Dialect struct {
	// Exceptions overrides the shared table where the protocol's clients expect another status.
	Exceptions map[fault.Code]int
	// Fallback is the status of a code that is neither in Exceptions nor in the shared table. The default is 500.
	Fallback int
	// Challenge is the WWW-Authenticate header of a 401 response. If it is empty, the header is not sent.
	Challenge string
}

// Status returns the HTTP status for an error code.
func (d Dialect) Status(code fault.Code) int {
	if status, ok := d.Exceptions[code]; ok {
		return status
	}
	if status, ok := statuses[code]; ok {
		return status
	}
	return cmp.Or(d.Fallback, http.StatusInternalServerError)
}

// SetHeaders sets the headers that go with an error response: WWW-Authenticate if the status is 401, and
// Retry-After if retryAfter is positive.
func (d Dialect) SetHeaders(header http.Header, status int, retryAfter time.Duration) {
	if status == http.StatusUnauthorized && d.Challenge != "" {
		header.Set("WWW-Authenticate", d.Challenge)
	}
	if retryAfter > 0 {
		refusal := fault.Error{RetryAfter: retryAfter}
		header.Set("Retry-After", refusal.RetryAfterHeader())
	}
}

// Refuse sets the headers of an error response, and returns the status and the message for the caller to send.
// If the status is 500, the message is InternalMessage, and the caller should log the error.
func (d Dialect) Refuse(header http.Header, err error) (status int, message string) {
	status = d.Status(fault.CodeOf(err))
	d.SetHeaders(header, status, RetryAfter(err))
	if status == http.StatusInternalServerError {
		return status, InternalMessage
	}
	return status, err.Error()
}

// RetryAfter returns how long an error asks the client to wait, or zero.
func RetryAfter(err error) time.Duration {
	if known := fault.From(err); known != nil {
		return known.RetryAfter
	}
	return 0
}
