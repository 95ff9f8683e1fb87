package swatch

import (
	"image/color"
	"math"

	"github.com/lucasb-eyer/go-colorful"
)

// lab is a colour in the CIELAB space, where the distance between two colours follows how different they look.
type lab struct{ l, a, b float64 }

func labOf(c color.Color) lab {
	rgb, _ := colorful.MakeColor(c) // MakeColor fails only for a fully transparent colour.
	l, a, b := rgb.Lab()
	return lab{l, a, b}
}

func (c lab) rgba() color.RGBA {
	r, g, b := colorful.Lab(c.l, c.a, c.b).Clamped().RGB255()
	return color.RGBA{R: r, G: g, B: b, A: 255}
}

// deltaE returns the distance between two colours by the CIE76 formula. The later formulas give less weight to
// saturation, so they would put a vivid named colour nearer to a grey background.
func (c lab) deltaE(other lab) float64 {
	l := c.l - other.l
	a := c.a - other.a
	b := c.b - other.b
	return math.Sqrt(l*l + a*a + b*b)
}

// nearest returns the index of the colour that looks most like c.
func (c lab) nearest(colours []lab) (index int) {
	least := math.Inf(1)
	for i, colour := range colours {
		distance := c.deltaE(colour)
		if distance < least {
			index, least = i, distance
		}
	}
	return index
}
