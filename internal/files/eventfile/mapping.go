package eventfile

import (
	"bytes"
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

// These errors of scalarAt are the rest of a sentence that starts with the path.
var (
	errNoValue   = errors.New("has no value")
	errNotScalar = errors.New("must be one value, not a list or an object")
)

// mapping says where in a file's records the parts of an event are.
type mapping struct {
	timePath string // empty if the events get the time of the import
	idPath   string // empty if the ids are generated
	// enveloped is true if each record wraps the event's data, next to an id and a time (see isEnvelope). Otherwise the
	// whole record is the event's data.
	enveloped bool
	isCSV     bool
}

// isEnvelope reports whether a record has the form {"id": ..., "timestamp": ..., "data": {...}}, in which the Foxtrot
// event store keeps its documents. Foxtrot adds a "date" object, which only repeats the timestamp.
func isEnvelope(data []byte) bool {
	fields := gjson.ParseBytes(data).Map()
	for key, value := range fields {
		belongs := key == "id" || key == "timestamp" || key == "data" || (key == "date" && value.IsObject())
		if !belongs {
			return false
		}
	}
	return fields["data"].IsObject() && fields["id"].Exists() && fields["timestamp"].Exists()
}

// scalarAt returns the single value at a path as text.
func (m mapping) scalarAt(data []byte, path string) (string, error) {
	found := rawjson.Find(data, path)
	if len(found) == 0 {
		return "", errNoValue
	}
	value := found[0]
	if len(found) > 1 || value.Type == gjson.JSON {
		return "", errNotScalar
	}

	if value.Type != gjson.Number {
		text := strings.TrimSpace(value.String())
		if text == "" {
			return "", errNoValue
		}
		return text, nil
	}

	// In CSV, an exponent means that a spreadsheet has rounded the number. The exponent is kept, so that the caller can
	// detect the rounding.
	if !m.isCSV && strings.ContainsAny(value.Raw, "eE") {
		return strconv.FormatFloat(value.Num, 'f', -1, 64), nil
	}
	return value.Raw, nil
}

// event converts a record to an event. The event's ID is empty if the file has no ids.
func (m mapping) event(r record, times *timeParser) (Event, error) {
	event := Event{Line: r.line, Data: r.data}
	if m.enveloped {
		if !isEnvelope(r.data) {
			return event, badLine(r.line, "it is not an id, a timestamp and an object of data, as the first event is")
		}
		event.Data = []byte(gjson.GetBytes(r.data, "data").Raw)
	}
	if err := checkData(event.Data); err != nil {
		return event, badLine(r.line, "%v", err)
	}

	if m.idPath != "" {
		id, err := m.id(r)
		if err != nil {
			return event, err
		}
		event.ID = id
	}

	if m.timePath == "" {
		return event, nil
	}
	text, err := m.scalarAt(r.data, m.timePath)
	if err != nil {
		return event, badLine(r.line, "the time %s %v", fault.Quote(m.timePath), err)
	}
	at, err := times.parse(r.line, text)
	event.Timestamp = new(at.UnixMilli())
	return event, err
}

// id returns the id in a record, if the id is valid.
func (m mapping) id(r record) (string, error) {
	id, err := m.scalarAt(r.data, m.idPath)
	switch {
	case err != nil:
		return "", badLine(r.line, "the id %s %v", fault.Quote(m.idPath), err)
	case len(id) > maxIDBytes || strings.ContainsFunc(id, unicode.IsControl):
		return "", badLine(r.line, "the id %s must be one line of at most %d bytes", fault.Quote(id), maxIDBytes)
	case cells.IsRounded(id):
		return "", badLine(r.line, "the id %s has lost digits, since a spreadsheet took it for a number",
			fault.Quote(id))
	}
	return id, nil
}

// checkData refuses an event's data if the server would refuse it.
func checkData(data []byte) error {
	if rawjson.Depth(data) > rawjson.MaxDepth {
		return fmt.Errorf("the event is nested more than %d deep", rawjson.MaxDepth)
	}

	size := len(data)
	if size <= maxDataBytes && needsDecoding(data) {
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

// needsDecoding reports whether data can be checked only by decoding it, which is slow and rarely needed. There are two
// cases. An escape that starts with \ud may be an unpaired surrogate. The characters U+2028 and U+2029 grow when the
// server encodes them again.
func needsDecoding(data []byte) bool {
	return slices.ContainsFunc([]string{`\ud`, `\uD`, "\u2028", "\u2029"}, func(text string) bool {
		return bytes.Contains(data, []byte(text))
	})
}
