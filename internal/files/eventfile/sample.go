package eventfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// What a file's fields are is found from this much of its start.
const sampleRecords, sampleFields = 100, 1000

// sample is the start of a file.
type sample struct {
	shape
	records []record
	fields  []string
}

func findShape(r io.Reader, opts Options) (_ shape, notes []string, err error) {
	s, err := readSample(r, opts)
	if err != nil || len(s.records) == 0 {
		return shape{}, nil, err
	}
	if s.time, err = s.named("--time", opts.Time); err != nil {
		return shape{}, nil, err
	}
	if s.id, err = s.named("--id", opts.ID); err != nil {
		return shape{}, nil, err
	}
	if s.enveloped = isEnvelope(s.records[0].data); s.enveloped {
		s.id, notes = cmp.Or(s.id, "id"), []string{"each object is taken for an event's id, timestamp and data"}
	}
	switch {
	case s.time != "" || opts.NoTime:
	case s.enveloped:
		s.time = "timestamp"
	default:
		notes = append(notes, s.findTime())
	}
	return s.shape, notes, nil
}

func readSample(r io.Reader, opts Options) (*sample, error) {
	in, err := openRecords(r, opts)
	if err != nil {
		return nil, err
	}
	s := &sample{shape: shape{isCSV: in.table != nil}}
	if s.isCSV {
		s.fields = slices.DeleteFunc(slices.Clone(in.table.Header.Cells), func(name string) bool { return name == "" })
	}
	for size := 0; len(s.records) < sampleRecords && size < maxValueBytes; {
		switch r, err := in.next(); {
		case errors.Is(err, io.EOF):
			return s, s.refuseWrapper(opts)
		case err == nil:
			s.records, size = append(s.records, r), size+len(r.data)
			s.addFields("", gjson.ParseBytes(r.data), 1)
		case asBadLine(err) == nil:
			return nil, err
		}
	}
	return s, nil
}

// refuseWrapper keeps the likes of {"features": [...]} from becoming one event.
func (s *sample) refuseWrapper(opts Options) error {
	if len(s.records) != 1 || s.isCSV || opts.NoTime || isEnvelope(s.records[0].data) {
		return nil
	}
	data := s.records[0].data
	if _, err := s.value(data, opts.Time); err == nil || slices.ContainsFunc(s.fields, func(field string) bool { return slices.Contains(timeNames, fold(field)) }) {
		return nil
	}
	for _, field := range s.fields {
		if found := rawjson.Find(data, field); len(found) > 0 && found[0].IsObject() {
			return fmt.Errorf("the file is one object with a list in %s; pass it through jq '.%s[]' for an event of each element, or give --no-time for one event",
				fault.Quote(field), strings.Trim(fault.Quote(field), `"`))
		}
	}
	return nil
}

func (s *sample) addFields(prefix string, object gjson.Result, depth int) {
	if depth > rawjson.MaxDepth {
		return
	}
	for key, value := range object.ForEach {
		if path := prefix + key.Str; value.IsObject() {
			s.addFields(path+".", value, depth+1)
		} else if len(s.fields) < sampleFields && !slices.Contains(s.fields, path) {
			s.fields = append(s.fields, path)
		}
	}
}

// named returns the path that a flag names, which may differ in case.
func (s *sample) named(flag, name string) (string, error) {
	if name == "" || slices.Contains(s.fields, name) || slices.ContainsFunc(s.records, func(r record) bool { return len(rawjson.Find(r.data, name)) > 0 }) {
		return name, nil
	}
	if i := slices.IndexFunc(s.fields, func(field string) bool { return fold(field) == fold(name) && fold(name) != "" }); i >= 0 {
		return s.fields[i], nil
	}
	const most = 60
	var quoted []string
	for _, field := range s.fields[:min(len(s.fields), most)] {
		quoted = append(quoted, fault.Quote(field))
	}
	if len(s.fields) > most {
		quoted = append(quoted, "and more")
	}
	return "", fmt.Errorf("%s %s is not among the fields %s", flag, fault.Quote(name), strings.Join(quoted, ", "))
}
