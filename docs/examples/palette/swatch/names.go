package swatch

import (
	"fmt"
	"image/color"
	"regexp"
	"strings"

	"github.com/lucasb-eyer/go-colorful"
	"golang.org/x/image/colornames"

	"github.com/graft/graft/docs/examples/table"
	"github.com/graft/graft/engine/fault"
)

const maxNameBytes = 64

var (
	hexColour  = regexp.MustCompile(`^#?([[:xdigit:]]{6})$`)
	separators = regexp.MustCompile(`[\s\p{Z}_-]+`)
	multicolor = regexp.MustCompile(`^multi(colou?r(ed)?)?$`)
)

// Names holds the colour names that the operator has defined, which take precedence over the CSS colour names. Its keys
// are in lower case and have no spaces, hyphens or underscores. A nil Names knows only the CSS names.
type Names map[string]color.RGBA

// ReadNames reads a CSV file with the columns name and hex.
func ReadNames(path string, format table.Format) (Names, error) {
	names := Names{}
	err := format.Read(path, []string{"name", "hex"}, func(cells []string) error {
		return names.add(cells[0], cells[1])
	})
	return names, err
}

// add checks one row of the file, and adds it.
func (n Names) add(name, hex string) error {
	key := normalize(name)
	colour, ok := parseHex(hex)
	earlier, listed := n[key]
	switch {
	case key == "" || len(name) > maxNameBytes:
		return fmt.Errorf("the name must have from 1 to %d bytes", maxNameBytes)
	case multicolor.MatchString(key):
		return fmt.Errorf("%s is not one colour", fault.Quote(name))
	case !ok:
		return fmt.Errorf("the hex must be like #0f6b7a, not %s", fault.Quote(hex))
	case listed && earlier != colour:
		return fmt.Errorf("an earlier line has %s with another colour", fault.Quote(name))
	}
	n[key] = colour
	return nil
}

// Resolve looks up a product's colour names. It returns the known names with their colours, and the unknown names.
// It fails if no name is known.
func (n Names) Resolve(names []string) (known []Shade, unknown []string, err error) {
	if len(names) == 0 || len(names) > MaxShades {
		return nil, nil, fault.New(fault.BadInput, "name from 1 to %d colours", MaxShades)
	}
	for _, name := range names {
		if len(name) > maxNameBytes {
			return nil, nil, fault.New(fault.BadInput, "a colour's name may have %d bytes", maxNameBytes)
		}
		if colour, ok := n.find(normalize(name)); ok {
			known = append(known, Shade{Name: name, Colour: colour})
		} else {
			unknown = append(unknown, name)
		}
	}
	if len(known) == 0 {
		return nil, nil, fault.New(fault.BadInput,
			"no colour is known as %q: name each colour as CSS or the palette's table does", unknown)
	}
	return known, unknown, nil
}

func (n Names) find(name string) (color.RGBA, bool) {
	if colour, ok := n[name]; ok {
		return colour, true
	}
	// Package colornames lists the SVG colour names. CSS adds only rebeccapurple to them.
	if name == "rebeccapurple" {
		return parseHex("#663399")
	}
	colour, ok := colornames.Map[name]
	return colour, ok
}

// normalize returns the key of a name, which is the same for "Sky Blue" and "sky-blue".
func normalize(name string) string { return strings.ToLower(separators.ReplaceAllString(name, "")) }

// parseHex parses six hexadecimal digits, with or without a leading #.
func parseHex(text string) (color.RGBA, bool) {
	match := hexColour.FindStringSubmatch(text)
	if match == nil {
		return color.RGBA{}, false
	}
	parsed, err := colorful.Hex("#" + match[1])
	r, g, b := parsed.RGB255()
	return color.RGBA{R: r, G: g, B: b, A: 255}, err == nil
}
