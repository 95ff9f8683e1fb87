package eventfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/cells"
)

// shape says where in a record the parts of an event are. An empty path is none.
type shape struct {
	time, id  string
	enveloped bool
	isCSV     bool
}

// isEnvelope reports whether a record is a document of Foxtrot's, whose date only repeats its timestamp.
func isEnvelope(data []byte) bool {
	fields := gjson.ParseBytes(data).Map()
	for key := range fields {
		if key != "id" && key != "timestamp" && key != "data" && (key != "date" || !fields[key].IsObject()) {
			return false
		}
	}
	return fields["data"].IsObject() && fields["id"].Exists() && fields["timestamp"].Exists()
}

// value returns the one value at a path as text, or an error that goes on from the path.
func (s shape) value(data []byte, path string) (string, error) {
	found := rawjson.Find(data, path)
	switch {
	case len(found) > 1 || len(found) == 1 && found[0].Type == gjson.JSON:
		return "", errNotScalar
	case len(found) == 0 || strings.TrimSpace(found[0].String()) == "":
		return "", errNoValue
	case found[0].Type != gjson.Number:
		return strings.TrimSpace(found[0].String()), nil
	case !s.isCSV && strings.ContainsAny(found[0].Raw, "eE"): // in CSV, a spreadsheet has rounded it
		return strconv.FormatFloat(found[0].Num, 'f', -1, 64), nil
	default:
		return found[0].Raw, nil
	}
}

var (
	errNoValue   = errors.New("has no value")
	errNotScalar = errors.New("must be one value, not a list or an object")
)

// event leaves the id empty if the file gives none.
func (s shape) event(r record, times *clock) (Event, error) {
	event := Event{Line: r.line, Data: r.data}
	if s.enveloped {
		if !isEnvelope(r.data) {
			return event, badLine(r.line, "it is not an id, a timestamp and an object of data, as the first event is")
		}
		event.Data = []byte(gjson.GetBytes(r.data, "data").Raw)
	}
	if err := checkData(event.Data); err != nil {
		return event, badLine(r.line, "%v", err)
	}
	if s.id != "" {
		var err error
		switch event.ID, err = s.value(r.data, s.id); {
		case err != nil:
			return event, badLine(r.line, "the id %s %v", fault.Quote(s.id), err)
		case len(event.ID) > maxIDBytes || strings.ContainsFunc(event.ID, unicode.IsControl):
			return event, badLine(r.line, "the id %s must be one line of at most %d bytes", fault.Quote(event.ID), maxIDBytes)
		case cells.IsRounded(event.ID):
			return event, badLine(r.line, "the id %s has lost digits, since a spreadsheet took it for a number", fault.Quote(event.ID))
		}
	}
	if s.time == "" {
		return event, nil
	}
	text, err := s.value(r.data, s.time)
	if err != nil {
		return event, badLine(r.line, "the time %s %v", fault.Quote(s.time), err)
	}
	at, err := times.read(r.line, text)
	event.Timestamp = new(at.UnixMilli())
	return event, err
}

// checkData refuses what the server would. Only rare data is decoded for that: escapes that may be half a character,
// and the two separators that grow when they are encoded again.
func checkData(data []byte) error {
	if rawjson.Depth(data) > rawjson.MaxDepth {
		return fmt.Errorf("the event is nested more than %d deep", rawjson.MaxDepth)
	}
	size := len(data)
	if size <= maxDataBytes && slices.ContainsFunc([]string{`\ud`, `\uD`, "\u2028", "\u2029"}, func(rare string) bool { return bytes.Contains(data, []byte(rare)) }) {
		var value any
		if err := rawjson.Decode("the event", data, &value); err != nil {
			return err
		}
		size = len(rawjson.MustEncode(value))
	}
	if size > maxDataBytes {
		return fmt.Errorf("the event has %d bytes, and the limit is %d", size, maxDataBytes)
	}
	return nil
}

// chain makes an id of an event and all before it. So identical rows differ, a file that grows keeps its ids, and two
// files share ids only as far as they start alike. A counter would be smaller, but could not tell where they part.
//
// A change to it, or to how a row becomes JSON, doubles the events of a file that is imported again.
type chain struct{ state []byte }

var idDigits = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

func (c *chain) next(data []byte) string {
	c.state = append(c.state, data...)
	sum := sha256.Sum256(c.state)
	c.state = append(c.state[:0], sum[:]...)
	return idDigits.EncodeToString(sum[:9])[:14]
}
