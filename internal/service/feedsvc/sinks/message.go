package sinks

import (
	"encoding/json"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/feedsvc"
)

// mapping picks the fields of a record that a sink delivers. An empty mapping delivers the whole record.
type mapping []*propagation.Mapping

// destination returns the path at which a field is delivered.
func destination(field *propagation.Mapping) string {
	if field.To != nil {
		return *field.To
	}
	return field.From
}

func (m mapping) check() error {
	const maxFields, maxPathBytes = 200, 1024
	if len(m) > maxFields {
		return fault.New(fault.LimitExceeded, "a mapping may have %d fields", maxFields)
	}
	for i, field := range m {
		to := destination(field)
		_, err := rawjson.Patch(nil, to, []byte("1"))
		if err != nil || field.From == "" || len(to)+len(field.From) > 2*maxPathBytes {
			return fault.New(fault.BadInput,
				"mapping[%d] needs paths of up to %d bytes, such as config.ip", i, maxPathBytes)
		}
		for _, earlier := range m[:i] {
			if overlap(to, destination(earlier)) {
				return fault.New(fault.BadInput, "the mapping puts two values at %s", fault.Quote(to))
			}
		}
	}
	return nil
}

// overlap reports whether two paths are the same, or one lies inside the other, as a.b lies inside a.
func overlap(a, b string) bool {
	return strings.HasPrefix(a+".", b+".") || strings.HasPrefix(b+".", a+".")
}

// apply returns the mapped fields of a change's record. It leaves out the fields that the record lacks.
func (m mapping) apply(c *feedsvc.Change, record json.RawMessage) json.RawMessage {
	if len(m) == 0 || record == nil {
		return record
	}
	mapped := json.RawMessage("{}")
	text := string(record)
	for _, field := range m {
		if value := valueAt(field.From, c, text); len(value) > 0 {
			mapped, _ = rawjson.Patch(mapped, destination(field), value) // check has tried each path
		}
	}
	return mapped
}

// valueAt returns the value at a path in a record. The special paths _key, _at and _author give details of the change
// instead, and _record gives the whole record.
func valueAt(path string, c *feedsvc.Change, record string) json.RawMessage {
	switch path {
	case "_key":
		return rawjson.MustEncode(c.Key)
	case "_at":
		return rawjson.MustEncode(c.At())
	case "_author":
		return rawjson.MustEncode(c.Author)
	case "_record":
		return rawjson.MustEncode(json.RawMessage(record))
	default:
		return json.RawMessage(rawjson.Pick(record, path).Raw)
	}
}

// message is the JSON form in which a change is sent to a webhook or a queue.
type message struct {
	ID          string          `json:"id"`
	Kind        feed.Kind       `json:"kind"`
	Op          feed.Op         `json:"op"`
	Key         string          `json:"key"`
	PreviousKey string          `json:"previousKey,omitempty"`
	At          time.Time       `json:"at"`
	Author      string          `json:"author"`
	Entered     bool            `json:"entered"`
	Left        bool            `json:"left"`
	Before      json.RawMessage `json:"before"`
	After       json.RawMessage `json:"after"`
	Truncated   bool            `json:"truncated,omitempty"`
}

func (m mapping) message(c *feedsvc.Change) message {
	return message{
		ID:          c.ID(),
		Kind:        c.Kind,
		Op:          c.Op,
		Key:         c.Key,
		PreviousKey: c.OldKey,
		At:          c.At(),
		Author:      c.Author,
		Entered:     c.Entered,
		Left:        c.Left,
		Before:      m.apply(c, c.Before),
		After:       m.apply(c, c.After),
	}
}
