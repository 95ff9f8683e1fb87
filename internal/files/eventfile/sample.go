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

// A sample has at most this many records and fields.
const (
	maxSampleRecords = 100
	maxSampleFields  = 1000
)

// sample holds the first records of a file, from which the file's mapping is detected.
type sample struct {
	mapping
	records []record
	fields  []string // the columns or dotted paths that occur in the records
}

// findMapping reads the start of a file, and decides where its events' ids, times and data are. It also returns notes
// for the user about what it has assumed.
func findMapping(r io.Reader, opts Options) (_ mapping, notes []string, err error) {
	s, err := readSample(r, opts)
	if err != nil || len(s.records) == 0 {
		return mapping{}, nil, err
	}
	s.timePath, err = s.resolveFlag("--time", opts.Time)
	if err != nil {
		return mapping{}, nil, err
	}
	s.idPath, err = s.resolveFlag("--id", opts.ID)
	if err != nil {
		return mapping{}, nil, err
	}

	s.enveloped = isEnvelope(s.records[0].data)
	if s.enveloped {
		s.idPath = cmp.Or(s.idPath, "id")
		notes = append(notes, "each object is taken for an event's id, timestamp and data")
	}

	if s.timePath == "" && !opts.NoTime {
		if s.enveloped {
			s.timePath = "timestamp"
		} else {
			var note string
			s.timePath, note = s.findTimeField()
			notes = append(notes, note)
		}
	}
	return s.mapping, notes, nil
}

// readSample reads the first good records of a file.
func readSample(r io.Reader, opts Options) (*sample, error) {
	in, err := openRecords(r, opts)
	if err != nil {
		return nil, err
	}
	s := &sample{mapping: mapping{isCSV: in.table != nil}}
	if s.isCSV {
		s.fields = slices.DeleteFunc(slices.Clone(in.table.Header.Cells), func(name string) bool { return name == "" })
	}

	size := 0
	for len(s.records) < maxSampleRecords && size < maxValueBytes {
		rec, err := in.next()
		if errors.Is(err, io.EOF) {
			return s, s.refuseWrapper(opts)
		}
		if asBadLine(err) != nil {
			continue
		}
		if err != nil {
			return nil, err
		}
		s.records = append(s.records, rec)
		s.addFields("", gjson.ParseBytes(rec.data), 1)
		size += len(rec.data)
	}
	return s, nil
}

// refuseWrapper refuses a file that is one object around a list of objects, such as {"features": [...]}. The user
// almost certainly wants an event for each element, and not one large event. An object with a time field is accepted as
// one event.
func (s *sample) refuseWrapper(opts Options) error {
	if len(s.records) != 1 || s.isCSV || opts.NoTime {
		return nil
	}
	data := s.records[0].data
	_, timeErr := s.scalarAt(data, opts.Time)
	hasTime := timeErr == nil || slices.ContainsFunc(s.fields, isTimeName)
	if hasTime || isEnvelope(data) {
		return nil
	}

	for _, field := range s.fields {
		found := rawjson.Find(data, field)
		if len(found) > 0 && found[0].IsObject() {
			quoted := fault.Quote(field)
			return fmt.Errorf("the file is one object with a list in %s; pass it through jq '.%s[]' "+
				"for an event of each element, or give --no-time for one event", quoted, strings.Trim(quoted, `"`))
		}
	}
	return nil
}

// addFields adds the dotted path of each of an object's values to s.fields. For a nested object, it adds the paths of
// the values inside instead.
func (s *sample) addFields(prefix string, object gjson.Result, depth int) {
	if depth > rawjson.MaxDepth {
		return
	}
	for key, value := range object.ForEach {
		path := prefix + key.Str
		if value.IsObject() {
			s.addFields(path+".", value, depth+1)
		} else if len(s.fields) < maxSampleFields && !slices.Contains(s.fields, path) {
			s.fields = append(s.fields, path)
		}
	}
}

// resolveFlag returns the path of the field that a flag such as --time names, or "" if the flag is not given. If no
// field has exactly that name, case and punctuation are ignored.
func (s *sample) resolveFlag(flag, name string) (string, error) {
	if name == "" || s.hasPath(name) {
		return name, nil
	}
	normalized := normalizeName(name)
	for _, field := range s.fields {
		if normalized != "" && normalizeName(field) == normalized {
			return field, nil
		}
	}
	return "", fmt.Errorf("%s %s is not among the fields %s", flag, fault.Quote(name), s.listFields())
}

// hasPath reports whether path is one of the fields, or leads to a value in some record.
func (s *sample) hasPath(path string) bool {
	if slices.Contains(s.fields, path) {
		return true
	}
	return slices.ContainsFunc(s.records, func(r record) bool { return len(rawjson.Find(r.data, path)) > 0 })
}

// listFields returns the first fields as a list for an error message.
func (s *sample) listFields() string {
	const maxListed = 60
	var quoted []string
	for _, field := range s.fields[:min(len(s.fields), maxListed)] {
		quoted = append(quoted, fault.Quote(field))
	}
	if len(s.fields) > maxListed {
		quoted = append(quoted, "and more")
	}
	return strings.Join(quoted, ", ")
}
