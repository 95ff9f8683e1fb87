package engine_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

var writeCommands = flag.Bool("write-commands", false, "write testdata/commands-N.txt for each format that has none")

// shapeIn describes how a type is encoded in a format: the numbers and kinds of its fields, at every depth. The
// description leaves out Go names, which may change. within lists the enclosing types, to detect recursion.
func shapeIn(format int, t reflect.Type, within ...reflect.Type) string {
	if slices.Contains(within, t) {
		return "recursive"
	}
	within = append(within, t)
	switch t.Kind() {
	case reflect.Pointer:
		return "?" + shapeIn(format, t.Elem(), within...)
	case reflect.Slice, reflect.Array:
		return "[" + shapeIn(format, t.Elem(), within...) + "]"
	case reflect.Map:
		return "map(" + shapeIn(format, t.Key(), within...) + " " + shapeIn(format, t.Elem(), within...) + ")"
	case reflect.Struct:
		return "{" + strings.Join(fieldsIn(format, t, within), " ") + "}"
	default:
		return t.Kind().String()
	}
}

func fieldsIn(format int, t reflect.Type, within []reflect.Type) (fields []string) {
	for field := range t.Fields() {
		key, options, _ := strings.Cut(field.Tag.Get("cbor"), ",")
		since, _ := strconv.Atoi(field.Tag.Get("since"))
		omitted := strings.Contains(options, "omitempty")
		switch {
		case key == "-", since > format && omitted: // the field is never encoded in this format
		case field.Anonymous && key == "" && field.Type.Kind() == reflect.Struct:
			fields = append(fields, fieldsIn(format, field.Type, within)...)
		case field.IsExported():
			if omitted {
				key += "?"
			}
			fields = append(fields, key+":"+shapeIn(format, field.Type, within...))
		}
	}
	return fields
}

// commandsIn lists the commands of a format, each with its own shape and its result's shape.
func commandsIn(format int, types map[string][2]reflect.Type) string {
	var lines strings.Builder
	fmt.Fprintf(&lines, "entry %s\n", shapeIn(format, reflect.TypeFor[engine.Entry]()))
	for _, op := range slices.Sorted(maps.Keys(types)) {
		command, result := types[op][0], types[op][1]
		versioned, ok := reflect.TypeAssert[engine.Versioned](reflect.Zero(command))
		if !ok || versioned.Since() <= format {
			fmt.Fprintf(&lines, "%s %s -> %s\n", op, shapeIn(format, command), shapeIn(format, result))
		}
	}
	return lines.String()
}

// A command or a field that is added without naming its format would reach members that cannot apply it.
func TestEveryFormatKeepsItsCommands(t *testing.T) {
	types := testengine.OpenEmpty(t).CommandTypes()
	for format := 1; format <= engine.Format; format++ {
		path := fmt.Sprintf("testdata/commands-%d.txt", format)
		now := commandsIn(format, types)
		if _, err := os.Stat(path); err != nil && *writeCommands {
			testkit.Check(t, os.WriteFile(path, []byte(now), 0o644))
		}
		released, err := os.ReadFile(path)
		testkit.Check(t, err)
		if diff := cmp.Diff(strings.Split(string(released), "\n"), strings.Split(now, "\n")); diff != "" {
			t.Errorf("format %d has changed. Raise engine.Format; give a new command a Since method, "+
				"and a new field omitempty and a since tag (-released +now):\n%s", format, diff)
		}
	}
}

// note is a made-up command of format 1. laterNote is the same command with a field that was added in format 7.
type (
	note struct {
		Lines []struct {
			Text string `cbor:"1,keyasint"`
		} `cbor:"1,keyasint"`
	}
	laterNote struct {
		Lines []laterLine `cbor:"1,keyasint"`
	}
	laterLine struct {
		Text   string `cbor:"1,keyasint"`
		Colour string `cbor:"2,keyasint,omitempty" since:"7"`
	}
)

func (laterNote) Op() string                            { return "note" }
func (laterNote) Needs() access.Scope                   { return access.Admin }
func (laterNote) Validate() error                       { return nil }
func (laterNote) Apply(*engine.Tx) (engine.None, error) { return engine.None{}, nil }

func TestAFieldThatForgetsItsFormatIsCaught(t *testing.T) {
	type untagged struct {
		Lines []struct {
			Text   string `cbor:"1,keyasint"`
			Colour string `cbor:"2,keyasint,omitempty"`
		} `cbor:"1,keyasint"`
	}
	type alwaysWritten struct {
		Lines []struct {
			Text   string `cbor:"1,keyasint"`
			Colour string `cbor:"2,keyasint" since:"7"`
		} `cbor:"1,keyasint"`
	}
	released := shapeIn(1, reflect.TypeFor[note]())
	for later, keeps := range map[reflect.Type]bool{
		reflect.TypeFor[laterNote](): true, reflect.TypeFor[untagged](): false, reflect.TypeFor[alwaysWritten](): false,
	} {
		if got := shapeIn(1, later); (got == released) != keeps {
			t.Errorf("in format 1, %s is %s, and the released command is %s", later, got, released)
		}
	}
}

func TestARequestHasTheFormatOfTheNewestThingThatItUses(t *testing.T) {
	plain := laterNote{Lines: []laterLine{{Text: "a"}}}
	coloured := laterNote{Lines: []laterLine{{Text: "a"}, {Colour: "red"}}}
	transaction := func(command laterNote) engine.Request {
		steps := []engine.Step{engine.StepOf("put", put("a", `{}`), nil), engine.StepOf("note", command, nil)}
		return engine.NewRequest(engine.Transact(steps), "")
	}
	for name, c := range map[string]struct {
		request engine.Request
		want    int
	}{
		"a released command":            {engine.NewRequest(put("a", `{}`), ""), 1},
		"a new command":                 {engine.NewRequest(engine.Rewind{}, ""), 2},
		"a new field that is not set":   {engine.NewRequest(plain, ""), 1},
		"a new field that is set":       {engine.NewRequest(coloured, ""), 7},
		"a transaction of old steps":    {transaction(plain), 1},
		"a transaction with a new step": {transaction(coloured), 7},
	} {
		if c.request.Format != c.want {
			t.Errorf("%s has format %d, want %d", name, c.request.Format, c.want)
		}
	}
}
