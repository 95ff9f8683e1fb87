package engine

import (
	"reflect"
	"strconv"
	"sync"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Format is the newest version of commands and stored data that this release can apply. It applies
// every earlier version too, exactly as the release that introduced that version did.
const Format = 2

const formatKey = "ef" // counter: the active format; absent in format 1

// ActiveFormat returns the format that a state is in. A cluster raises it only when every member can
// apply the new format, so it may be below Format.
func ActiveFormat(r kv.Getter) int {
	return max(1, int(kv.Counter(r, formatKey)))
}

// Activate raises the active format, and so turns on what the new format does differently.
func (tx *Tx) Activate(format int) {
	active := ActiveFormat(tx)
	if format <= active {
		return
	}
	if active < 2 {
		feed.StartCountingByKind(tx)
	}
	tx.Put(formatKey, []byte(kv.Uint(uint64(format))))
}

// Versioned is implemented by the commands that came after format 1.
//
// A field that is added to an older command carries its format in a tag instead, and must be omitted
// when it is empty:
//
//	Note string `cbor:"5,keyasint,omitempty" since:"2"`
type Versioned interface {
	// Since returns the format that introduced the command.
	Since() int
}

// formatOf returns the oldest format in which a command can be applied. An older release would ignore
// a field that it does not know, so a command that sets a newer field has that field's format.
func formatOf(command any) int {
	format := max(1, formatOfFields(reflect.ValueOf(command)))
	if versioned, ok := command.(Versioned); ok {
		format = max(format, versioned.Since())
	}
	return format
}

// formatOfFields returns the highest since tag among the fields that are set in a value, at any depth.
func formatOfFields(value reflect.Value) int {
	if !value.IsValid() || !hasNewerFields(value.Type()) {
		return 0
	}
	format := 0
	switch value.Kind() {
	case reflect.Pointer:
		format = formatOfFields(value.Elem())
	case reflect.Struct:
		for field, fieldValue := range value.Fields() {
			if !fieldValue.IsZero() {
				format = max(format, sinceTag(field), formatOfFields(fieldValue))
			}
		}
	default: // a slice, an array or a map
		for _, element := range value.Seq2() {
			format = max(format, formatOfFields(element))
		}
	}
	return format
}

// sinceTag returns the format in a field's since tag, or 0 if the field has none.
func sinceTag(field reflect.StructField) int {
	format, _ := strconv.Atoi(field.Tag.Get("since"))
	return format
}

// newerFields caches hasNewerFields by type, so that most commands are not searched at all.
var newerFields sync.Map

// hasNewerFields reports whether a type has a field with a since tag, at any depth.
func hasNewerFields(t reflect.Type) bool {
	if known, ok := newerFields.Load(t); ok {
		return known.(bool)
	}
	found := findNewerField(t, map[reflect.Type]bool{})
	newerFields.Store(t, found)
	return found
}

func findNewerField(t reflect.Type, seen map[reflect.Type]bool) bool {
	if seen[t] {
		return false
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
		return findNewerField(t.Elem(), seen)
	case reflect.Struct:
		for field := range t.Fields() {
			if sinceTag(field) > 0 || findNewerField(field.Type, seen) {
				return true
			}
		}
	}
	return false
}
