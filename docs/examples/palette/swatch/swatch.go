// Package swatch finds a product's real shades in its photo, and draws them.
//
// Neither the photo nor the colour's name is enough alone. The most common colour in a photo usually belongs to the
// background or to the person who wears the product, and a catalogue's "red" is not the product's exact red. So [Pick]
// takes candidate colours from the photo, and uses the name to choose among them. [Draw] then makes the image.
package swatch

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
)

const (
	// MaxShades is how many stripes a swatch may have.
	MaxShades = 6
	// side is a swatch's width and height in pixels. It is divisible by every number of stripes up to MaxShades.
	side = 60

	// A photo is reduced to reducedColours colours, of which only the most frequent are candidates.
	reducedColours = 16
	candidates     = 10
)

// Shade is a named colour.
type Shade struct {
	Name   string
	Colour color.RGBA
}

// Hex returns the colour as CSS writes it.
func (s Shade) Hex() string { return fmt.Sprintf("#%02x%02x%02x", s.Colour.R, s.Colour.G, s.Colour.B) }

// Pick finds a photo's most frequent colours, and returns the closest match among them for each named colour. The photo
// must have passed CheckPhoto.
func Pick(photo []byte, named []Shade) ([]Shade, error) {
	decoded, _, err := image.Decode(bytes.NewReader(photo))
	if err != nil {
		return nil, fmt.Errorf("the photo is broken: %w", err)
	}
	pixels := sample(decoded)
	if len(pixels) == 0 {
		return nil, errors.New("the photo is transparent")
	}
	frequent := reduce(pixels, reducedColours)
	frequent = frequent[:min(len(frequent), candidates)]

	picks := make([]Shade, len(named))
	for i, shade := range named {
		nearest := labOf(shade.Colour).nearest(frequent)
		picks[i] = Shade{Name: shade.Name, Colour: frequent[nearest].rgba()}
	}
	return picks, nil
}

// Draw returns a square PNG with a vertical stripe for each shade.
func Draw(shades []Shade) ([]byte, error) {
	square := image.NewRGBA(image.Rect(0, 0, side, side))
	for i, shade := range shades {
		stripe := image.Rect(i*side/len(shades), 0, (i+1)*side/len(shades), side)
		draw.Draw(square, stripe, image.NewUniform(shade.Colour), image.Point{}, draw.Src)
	}
	var file bytes.Buffer
	err := png.Encode(&file, square)
	return file.Bytes(), err
}
