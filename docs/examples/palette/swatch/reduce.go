package swatch

import (
	"image"
	"math/rand/v2"
	"slices"
)

const (
	samples = 20_000
	rounds  = 8
)

// sample returns pixels of a photo that are not transparent. Scaling it down would blend stripes
// into a colour that is not there, and a grid could miss every other one. The seed is fixed, so a
// swatch that is made again is the same.
func sample(photo image.Image) (pixels []lab) {
	random, bounds := rand.New(rand.NewPCG(1, 1)), photo.Bounds()
	for range samples {
		pixel := photo.At(bounds.Min.X+random.IntN(bounds.Dx()), bounds.Min.Y+random.IntN(bounds.Dy()))
		if _, _, _, alpha := pixel.RGBA(); alpha >= 0x8000 {
			pixels = append(pixels, labOf(pixel))
		}
	}
	return pixels
}

// reduce returns up to count colours that stand for the pixels, the most frequent first. It is
// k-means: a median cut would make all colours about equally frequent.
func reduce(pixels []lab, count int) []lab {
	colours := spread(pixels, count)
	for range rounds {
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

// spread returns up to count pixels, each as unlike those before it as can be.
func spread(pixels []lab, count int) []lab {
	chosen := []lab{pixels[0]}
	for len(chosen) < count {
		var farthest lab
		var most float64
		for _, pixel := range pixels {
			if distance := pixel.deltaE(chosen[pixel.nearest(chosen)]); distance > most {
				farthest, most = pixel, distance
			}
		}
		if most == 0 {
			break // the photo has no more colours
		}
		chosen = append(chosen, farthest)
	}
	return chosen
}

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
