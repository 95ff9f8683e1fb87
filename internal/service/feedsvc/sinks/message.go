package sinks

import (
	"cmp"
	"encoding/json"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/feedsvc"
)

// mapping is empty for whole records.
type mapping []*propagation.Mapping

func destination(m *propagation.Mapping) string { return *cmp.Or(m.To, &m.From) }

func (m mapping) check() error {
	const most, maxPathBytes = 200, 1024
	if len(m) > most {
		return fault.New(fault.LimitExceeded, "a mapping may have %d fields", most)
	}
	for i, field := range m {
		to := destination(field)
		if _, err := rawjson.Patch(nil, to, []byte("1")); err != nil || field.From == "" || len(to)+len(field.From) > 2*maxPathBytes {
			return fault.New(fault.BadInput, "mapping[%d] needs paths of up to %d bytes, such as config.ip", i, maxPathBytes)
		}
		for _, other := range m[:i] {
			if strings.HasPrefix(to+".", destination(other)+".") || strings.HasPrefix(destination(other)+".", to+".") {
				return fault.New(fault.BadInput, "the mapping puts two values at %s", fault.Quote(to))
			}
		}
	}
	return nil
}

// apply leaves out what a record lacks.
func (m mapping) apply(c *feedsvc.Change, record json.RawMessage) json.RawMessage {
	if len(m) == 0 || record == nil {
		return record
	}
	mapped, text := json.RawMessage("{}"), string(record)
	for _, field := range m {
		value := json.RawMessage(rawjson.Pick(text, field.From).Raw)
		if own, ok := map[string]any{"_key": c.Key, "_at": c.At(), "_author": c.Author, "_record": record}[field.From]; ok {
			value = rawjson.MustEncode(own)
		}
		if len(value) > 0 {
			mapped, _ = rawjson.Patch(mapped, destination(field), value) // check has seen to that
		}
	}
	return mapped
}

// message is a change as a webhook or a queue gets it.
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
		ID: c.ID(), Kind: c.Kind, Op: c.Op, Key: c.Key, PreviousKey: c.OldKey, At: c.At(), Author: c.Author,
		Entered: c.Entered, Left: c.Left, Before: m.apply(c, c.Before), After: m.apply(c, c.After),
	}
}
