package swatch

import (
	"image/color"
	"math"

	"github.com/lucasb-eyer/go-colorful"
)

// lab is a colour in CIELAB, where equal distances look about equally different.
type lab struct{ l, a, b float64 }

func labOf(c color.Color) lab {
	rgb, _ := colorful.MakeColor(c) // it fails only for one that is wholly transparent
	l, a, b := rgb.Lab()
	return lab{l, a, b}
}

func (c lab) rgba() color.RGBA {
	r, g, b := colorful.Lab(c.l, c.a, c.b).Clamped().RGB255()
	return color.RGBA{R: r, G: g, B: b, A: 255}
}

// deltaE is that of 1976. The later ones discount saturation, and so put a vivid name nearer to a
// grey background.
func (c lab) deltaE(other lab) float64 {
	l, a, b := c.l-other.l, c.a-other.a, c.b-other.b
	return math.Sqrt(l*l + a*a + b*b)
}

// nearest returns the index of the colour that looks most like c.
func (c lab) nearest(colours []lab) (index int) {
	least := math.Inf(1)
	for i, colour := range colours {
		if distance := c.deltaE(colour); distance < least {
			index, least = i, distance
		}
	}
	return index
}
