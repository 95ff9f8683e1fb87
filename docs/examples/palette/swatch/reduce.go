package swatch

import (
	"image"
	"math/rand/v2"
	"slices"
)

const (
	samples      = 20_000
	kMeansRounds = 8
	halfOpaque   = 0x8000 // an alpha value, which ranges up to 0xffff
)

// sample picks pixels of a photo at random, and returns those that are at least half opaque. Scaling the photo down
// instead would blend stripes into a colour that is not there, and sampling on a grid could miss every second
// stripe. The seed is fixed, so the same photo always gives the same swatch.
func sample(photo image.Image) (pixels []lab) {
	random := rand.New(rand.NewPCG(1, 1))
	bounds := photo.Bounds()
	for range samples {
		x := bounds.Min.X + random.IntN(bounds.Dx())
		y := bounds.Min.Y + random.IntN(bounds.Dy())
		pixel := photo.At(x, y)
		_, _, _, alpha := pixel.RGBA()
		if alpha >= halfOpaque {
			pixels = append(pixels, labOf(pixel))
		}
	}
	return pixels
}

// reduce returns up to count colours that represent the pixels, the most frequent first. It uses k-means clustering,
// because the usual median cut would make all colours about equally frequent.
func reduce(pixels []lab, count int) []lab {
	colours := initialColours(pixels, count)
	for range kMeansRounds {
		clusters := make([]cluster, len(colours))
		for _, pixel := range pixels {
			clusters[pixel.nearest(colours)].add(pixel)
		}
		slices.SortStableFunc(clusters, func(a, b cluster) int { return b.size - a.size })
		colours = colours[:0]
		for _, c := range clusters {
			if c.size > 0 {
				colours = append(colours, c.mean())
			}
		}
	}
	return colours
}

// initialColours returns up to count pixels for k-means to start from. Each is the pixel that is farthest from all
// the pixels chosen before it.
func initialColours(pixels []lab, count int) []lab {
	chosen := []lab{pixels[0]}
	for len(chosen) < count {
		var farthest lab
		var maxDistance float64
		for _, pixel := range pixels {
			distance := pixel.deltaE(chosen[pixel.nearest(chosen)])
			if distance > maxDistance {
				farthest, maxDistance = pixel, distance
			}
		}
		if maxDistance == 0 {
			break // the photo has no more colours
		}
		chosen = append(chosen, farthest)
	}
	return chosen
}

// cluster adds up the pixels that are nearest to one colour.
type cluster struct {
	sum  lab
	size int
}

func (c *cluster) add(pixel lab) {
	c.sum = lab{c.sum.l + pixel.l, c.sum.a + pixel.a, c.sum.b + pixel.b}
	c.size++
}

func (c *cluster) mean() lab {
	size := float64(c.size)
	return lab{c.sum.l / size, c.sum.a / size, c.sum.b / size}
}
