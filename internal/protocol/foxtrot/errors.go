package foxtrot

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
)

// refusal is an error in Foxtrot's form.
type refusal struct {
	status int
	body   object
}

func (r *refusal) Error() string { return fmt.Sprint(r.body) }

func invalid(status int, message string) *refusal {
	return &refusal{status, object{"code": "INVALID_REQUEST", "messages": []string{message}}}
}

// as gives an error that has one of some codes Foxtrot's status and code, and leaves others as they are.
func as(err error, status int, body object, codes ...fault.Code) error {
	if !slices.Contains(codes, fault.CodeOf(err)) {
		return err
	}
	body["message"], body["messages"] = err.Error(), []string{err.Error()}
	return &refusal{status, body}
}

func noTable(err error, table string) error {
	return as(err, http.StatusNotFound, object{"code": "TABLE_NOT_FOUND", "table": table}, fault.NotFound)
}

func badRequest(err error, table string) error {
	return as(err, http.StatusBadRequest, object{"code": "INVALID_REQUEST", "table": table}, fault.BadInput, fault.NotFound)
}

// never is for an error over a limit that the same request will always be over.
func never(err error) error {
	if fault.CodeOf(err) == fault.LimitExceeded {
		return fault.New(fault.BadInput, "%v", err)
	}
	return err
}

// refuse answers with 400 only what can never succeed, since Foxtrot's client then drops its batch.
func (c *call) refuse(err error, asJSON bool) {
	r, ok := errors.AsType[*refusal](err)
	if !ok {
		known := cmp.Or(fault.From(err), &fault.Error{Code: fault.Internal, Message: "internal error: the server's log has the cause"})
		r = &refusal{cmp.Or(statuses[known.Code], http.StatusServiceUnavailable), object{"code": known.Code, "message": known.Message}}
		if known.Code == fault.BadInput {
			r = invalid(http.StatusBadRequest, known.Message)
		}
		if known.RetryAfter > 0 {
			c.w.Header().Set("Retry-After", known.RetryAfterHeader())
		}
	}
	if c.w.Header().Del("Content-Disposition"); r.status == http.StatusUnauthorized {
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if asJSON {
		_ = c.reply(r.status, r.body) // the client is gone
	} else {
		messages, _ := r.body["messages"].([]string)
		message, _ := r.body["message"].(string)
		http.Error(c.w, cmp.Or(message, strings.Join(messages, "\n")), r.status)
	}
}

var statuses = map[fault.Code]int{
	fault.Unauthenticated: http.StatusUnauthorized, fault.Forbidden: http.StatusForbidden, fault.NotFound: http.StatusNotFound, fault.Conflict: http.StatusConflict,
	fault.LimitExceeded: http.StatusInsufficientStorage, fault.Internal: http.StatusInternalServerError,
}
