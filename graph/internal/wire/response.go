package wire

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Response is one GraphQL response. Data is nil if the request failed before it was executed.
type Response struct {
	Errors gqlerror.List
	Data   json.RawMessage
	Cursor string
	// Stale names the subgraphs for which an earlier reply has stood in.
	Stale []string
}

// SubgraphError is the code of a subgraph's error that has none.
const SubgraphError fault.Code = "SUBGRAPH_ERROR"

// Failure returns the response for a request that err stopped.
func Failure(err *fault.Error) Response {
	return Response{Errors: gqlerror.List{Error(err, nil, nil)}}
}

// Error returns err in its GraphQL form. The path and the locations may be nil.
func Error(err *fault.Error, path ast.Path, locations []gqlerror.Location) *gqlerror.Error {
	extensions := map[string]any{"code": err.Code}
	if err.RetryAfter > 0 {
		extensions["retryAfterMs"] = err.RetryAfter.Milliseconds()
	}
	if err.Reason != "" {
		extensions["reason"] = err.Reason
	}
	return &gqlerror.Error{Message: err.Message, Path: path, Locations: locations, Extensions: extensions}
}

// Code returns the code of the first error, or "" if there is none.
func (r Response) Code() fault.Code {
	if len(r.Errors) == 0 {
		return ""
	}
	code, _ := r.Errors[0].Extensions["code"].(fault.Code)
	return cmp.Or(code, SubgraphError)
}

// RetryAfter returns the time to wait that the first error names, or 0.
func (r Response) RetryAfter() time.Duration {
	if len(r.Errors) == 0 {
		return 0
	}
	milliseconds, _ := r.Errors[0].Extensions["retryAfterMs"].(int64)
	return time.Duration(milliseconds) * time.Millisecond
}

// Empty reports whether there is nothing to send, as at the normal end of a subscription.
func (r Response) Empty() bool { return r.Data == nil && len(r.Errors) == 0 }

// JSON encodes the response.
func (r Response) JSON() []byte {
	before, data, after := r.Parts()
	return slices.Concat(before, data, after)
}

// Parts returns the encoded response in three parts, so that large data can be sent without a copy. Data is
// taken as it is, where json.Marshal would parse it again.
func (r Response) Parts() (before, data, after []byte) {
	before = append(make([]byte, 0, len(`{"data":`)), '{')
	if len(r.Errors) > 0 {
		before = append(append(before, `"errors":`...), Encode(r.Errors)...)
	}
	if r.Data != nil {
		if len(r.Errors) > 0 {
			before = append(before, ',')
		}
		before = append(before, `"data":`...)
	}

	var extensions []byte
	if r.Stale != nil {
		extensions = rawjson.MustEncode(struct {
			Cursor string   `json:"cursor,omitempty"`
			Stale  []string `json:"stale"`
		}{r.Cursor, r.Stale})
	} else if r.Cursor != "" {
		extensions = slices.Concat([]byte(`{"cursor":`), Encode(r.Cursor), []byte("}"))
	}
	switch {
	case extensions == nil:
		after = []byte("}")
	case r.Empty():
		after = slices.Concat([]byte(`"extensions":`), extensions, []byte("}"))
	default:
		after = slices.Concat([]byte(`,"extensions":`), extensions, []byte("}"))
	}
	return before, r.Data, after
}

// Encode returns the JSON of a string or of errors made by Error, for which encoding cannot fail.
func Encode[T string | gqlerror.List](value T) []byte {
	data, _ := json.Marshal(value)
	return data
}
