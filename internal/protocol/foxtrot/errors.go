package foxtrot

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/protocol/httpapi"
)

// dialect gives the status of an error that has no form of its own in Foxtrot. Foxtrot's client drops its batch of
// events when it gets 400, so only a request that can never succeed gets 400. A temporary error gets 503.
var dialect = httpapi.Dialect{
	Exceptions: map[fault.Code]int{
		fault.RateLimited:    http.StatusServiceUnavailable,
		fault.OutcomeUnknown: http.StatusServiceUnavailable,
	},
	Fallback:  http.StatusServiceUnavailable,
	Challenge: "Bearer",
}

// refusal is an error response in Foxtrot's form.
type refusal struct {
	status int
	body   object
}

func (r *refusal) Error() string { return fmt.Sprint(r.body) }

// text returns the refusal's message, for a response in plain text.
func (r *refusal) text() string {
	if message, _ := r.body["message"].(string); message != "" {
		return message
	}
	messages, _ := r.body["messages"].([]string)
	return strings.Join(messages, "\n")
}

func invalid(status int, message string) *refusal {
	return &refusal{status, object{"code": "INVALID_REQUEST", "messages": []string{message}}}
}

// translate turns an error with one of the given codes into a refusal with the given status and body. It adds the
// error's message to that body. It returns any other error, and nil, unchanged.
func translate(err error, status int, body object, codes ...fault.Code) error {
	if !slices.Contains(codes, fault.CodeOf(err)) {
		return err
	}
	body["message"] = err.Error()
	body["messages"] = []string{err.Error()}
	return &refusal{status, body}
}

func asTableNotFound(err error, table string) error {
	return translate(err, http.StatusNotFound, object{"code": "TABLE_NOT_FOUND", "table": table}, fault.NotFound)
}

func asInvalidRequest(err error, table string) error {
	body := object{"code": "INVALID_REQUEST", "table": table}
	return translate(err, http.StatusBadRequest, body, fault.BadInput, fault.NotFound)
}

func asBadQuery(err error) error {
	err = translate(err, http.StatusBadRequest, object{"code": "FQL_PARSE_ERROR"}, fault.BadInput)
	return translate(err, http.StatusBadRequest, object{"code": "MALFORMED_QUERY"}, fault.NotFound, fault.LimitExceeded)
}

// limitAsBadInput turns LimitExceeded into BadInput, so that the client does not retry. Use it where the same request
// will always exceed the limit.
func limitAsBadInput(err error) error {
	if fault.CodeOf(err) == fault.LimitExceeded {
		return fault.New(fault.BadInput, "%v", err)
	}
	return err
}

// refusalOf returns the response to any error.
func refusalOf(err error) *refusal {
	if translated, ok := errors.AsType[*refusal](err); ok {
		return translated
	}
	known := fault.From(err)
	if known == nil {
		known = &fault.Error{Code: fault.Internal, Message: httpapi.InternalMessage}
	}
	status := dialect.Status(known.Code)
	if known.Code == fault.BadInput {
		return invalid(status, known.Message)
	}
	return &refusal{status, object{"code": known.Code, "message": known.Message}}
}

// refuse answers with an error, as JSON or in plain text.
func (c *call) refuse(err error, asJSON bool) {
	response := refusalOf(err)
	c.w.Header().Del("Content-Disposition") // a download may have set it
	dialect.SetHeaders(c.w.Header(), response.status, httpapi.RetryAfter(err))
	if !asJSON {
		http.Error(c.w, response.text(), response.status)
		return
	}
	_ = c.reply(response.status, response.body) // it fails only if the client is gone
}
