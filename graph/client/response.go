package client

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
)

// Response is a GraphQL response, or one event of a subscription. A response can have both data and errors, if only
// some of its fields have failed.
type Response struct {
	// Data is the result as JSON. It is nil if the request was refused before any field ran.
	Data json.RawMessage `json:"data"`

	// Errors lists the GraphQL errors. Most callers need only Err.
	Errors []ResponseError

	Extensions ResponseExtensions

	// Raw is the whole response as the node has sent it.
	Raw []byte `json:"-"`
}

// ResponseExtensions is what Graft adds to a GraphQL response.
type ResponseExtensions struct {
	// Cursor is the position in the cluster's history that the response reflects. Pass it in the Graft-After
	// header to make a later request see at least the same changes.
	Cursor string
	// Stale names the subgraphs that have failed, and whose data was taken from an earlier reply.
	Stale []string
}

// ResponseError is one of the errors in a GraphQL response.
type ResponseError struct {
	Message    string
	Extensions ErrorExtensions
}

// ErrorExtensions is what Graft adds to a GraphQL error.
type ErrorExtensions struct {
	// Code is the kind of error, such as fault.NotFound.
	Code fault.Code
	// Reason, if set, tells apart errors that have the same code.
	Reason string
	// RetryAfterMs is how many milliseconds to wait after a fault.RateLimited error.
	RetryAfterMs int64
}

// Err returns nil if the response has no errors. Otherwise it returns a [*fault.Error] with all the messages, one on
// each line, and with the code, reason and retry time of the first error.
func (r *Response) Err() error {
	if len(r.Errors) == 0 {
		return nil
	}
	messages := make([]string, len(r.Errors))
	for i, e := range r.Errors {
		messages[i] = e.Message
	}
	first := r.Errors[0].Extensions
	return &fault.Error{
		Code:       first.Code,
		Message:    strings.Join(messages, "\n"),
		Reason:     first.Reason,
		RetryAfter: time.Duration(first.RetryAfterMs) * time.Millisecond,
	}
}

// Decode decodes the response's data into out as [json.Unmarshal] does. If the response has errors, Decode returns
// them and does not write to out.
func (r *Response) Decode(out any) error {
	if err := r.Err(); err != nil {
		return err
	}
	return json.Unmarshal(r.Data, out)
}

// readResponse reads the body of an HTTP reply as a GraphQL response, whatever the reply's status is.
func readResponse(reply *http.Response) (*Response, error) {
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return nil, fmt.Errorf("the answer from %s was cut off: %w", reply.Request.URL.Host, err)
	}
	response, ok := parseResponse(body)
	if !ok {
		return nil, unexpectedReply(reply, body)
	}
	return response, nil
}

// parseResponse decodes a GraphQL response. It reports false unless body is a JSON object with data or errors.
func parseResponse(body []byte) (*Response, bool) {
	response := &Response{Raw: bytes.TrimSpace(body)}
	if err := json.Unmarshal(body, response); err != nil {
		return nil, false
	}
	return response, response.Data != nil || len(response.Errors) > 0
}

// unexpectedReply returns an error with a reply's status and the first line of its body. A line that is not plain
// text is quoted, so that the error is safe to print.
func unexpectedReply(reply *http.Response, body []byte) error {
	line, _, _ := strings.Cut(strings.TrimSpace(string(body)), "\n")
	isPlainText := line != "" && utf8.ValidString(line) && !strings.ContainsFunc(line, unicode.IsControl)
	if isPlainText {
		return fmt.Errorf("%s answered %s: %.600s", reply.Request.URL.Host, reply.Status, line)
	}
	return fmt.Errorf("%s answered %s: %.300q", reply.Request.URL.Host, reply.Status, line)
}
