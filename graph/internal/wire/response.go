package wire

import (
	"cmp"
	"encoding/json"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/jsonv"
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

// Empty reports whether there is nothing to send, as at the normal end of a subscription.
func (r Response) Empty() bool { return r.Data == nil && len(r.Errors) == 0 }

// JSON encodes the response. Data is copied as it is, where json.Marshal would parse it again.
func (r Response) JSON() []byte {
	const roomForKeys = 64
	out := append(make([]byte, 0, len(r.Data)+len(r.Cursor)+roomForKeys), '{')
	member := func(key string, value []byte) {
		if len(out) > 1 {
			out = append(out, ',')
		}
		out = append(append(out, key...), value...)
	}
	if len(r.Errors) > 0 {
		member(`"errors":`, Encode(r.Errors))
	}
	if r.Data != nil {
		member(`"data":`, r.Data)
	}
	if r.Stale != nil {
		member(`"extensions":`, jsonv.MustEncode(struct {
			Cursor string   `json:"cursor,omitempty"`
			Stale  []string `json:"stale"`
		}{r.Cursor, r.Stale}))
	} else if r.Cursor != "" {
		member(`"extensions":{"cursor":`, append(Encode(r.Cursor), '}'))
	}
	return append(out, '}')
}

// Encode returns the JSON of a string or of errors made by Error, for which encoding cannot fail.
func Encode[T string | gqlerror.List](value T) []byte {
	data, _ := json.Marshal(value)
	return data
}
