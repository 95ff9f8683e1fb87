package swatch

import (
	"fmt"
	"image/color"
	"regexp"
	"strings"

	"github.com/lucasb-eyer/go-colorful"
	"golang.org/x/image/colornames"

	"github.com/graft/graft/docs/examples/internal/table"
	"github.com/graft/graft/engine/fault"
)

const maxNameBytes = 64

var (
	hexColour  = regexp.MustCompile(`^#?([[:xdigit:]]{6})$`)
	separators = regexp.MustCompile(`[\s\p{Z}_-]+`)
	multicolor = regexp.MustCompile(`^multi(colou?r(ed)?)?$`)
)

// Names has the operator's colours, which go before those of CSS. It may be nil.
type Names map[string]color.RGBA

// ReadNames reads a CSV file with the columns name and hex.
func ReadNames(path string, format table.Format) (Names, error) {
	names := Names{}
	return names, format.Read(path, []string{"name", "hex"}, func(cells []string) error {
		name := fold(cells[0])
		colour, ok := parseHex(cells[1])
		switch earlier, listed := names[name]; {
		case name == "" || len(cells[0]) > maxNameBytes:
			return fmt.Errorf("the name must have from 1 to %d bytes", maxNameBytes)
		case multicolor.MatchString(name):
			return fmt.Errorf("%s is not one colour", fault.Quote(cells[0]))
		case !ok:
			return fmt.Errorf("the hex must be like #0f6b7a, not %s", fault.Quote(cells[1]))
		case listed && earlier != colour:
			return fmt.Errorf("an earlier line has %s with another colour", fault.Quote(cells[0]))
		}
		names[name] = colour
		return nil
	})
}

// Resolve sorts a catalogue's names into those that stand for a colour and those that do not.
// It fails if none does.
func (n Names) Resolve(names []string) (known []Shade, unknown []string, err error) {
	if len(names) == 0 || len(names) > MaxShades {
		return nil, nil, fault.New(fault.BadInput, "name from 1 to %d colours", MaxShades)
	}
	for _, name := range names {
		if len(name) > maxNameBytes {
			return nil, nil, fault.New(fault.BadInput, "a colour's name may have %d bytes", maxNameBytes)
		}
		if colour, ok := n.find(fold(name)); ok {
			known = append(known, Shade{Name: name, Colour: colour})
		} else {
			unknown = append(unknown, name)
		}
	}
	if len(known) == 0 {
		return nil, nil, fault.New(fault.BadInput, "no colour is known as %q: name each colour as CSS or the palette's table does", unknown)
	}
	return known, unknown, nil
}

func (n Names) find(name string) (color.RGBA, bool) {
	if colour, ok := n[name]; ok {
		return colour, true
	}
	if name == "rebeccapurple" { // the one that CSS has added to those of SVG
		return parseHex("#663399")
	}
	colour, ok := colornames.Map[name]
	return colour, ok
}

// fold makes "Sky Blue" and "sky-blue" one name.
func fold(name string) string { return strings.ToLower(separators.ReplaceAllString(name, "")) }

func parseHex(text string) (color.RGBA, bool) {
	parsed, err := colorful.Hex(hexColour.ReplaceAllString(text, "#$1"))
	r, g, b := parsed.RGB255()
	return color.RGBA{R: r, G: g, B: b, A: 255}, err == nil && hexColour.MatchString(text)
}
