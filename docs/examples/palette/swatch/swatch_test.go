package swatch

import (
	"bytes"
	"image"
	"image/color"
	"image/gif"
	"image/jpeg"
	"image/png"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/docs/examples/table"
)

var (
	wall  = color.RGBA{235, 232, 228, 255}
	skin  = color.RGBA{224, 172, 140, 255}
	hair  = color.RGBA{40, 28, 20, 255}
	brick = color.RGBA{165, 42, 48, 255}
	denim = color.RGBA{52, 78, 140, 255}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// paint returns a picture of 200 by 200 pixels.
func paint(at func(x, y int) color.RGBA) image.Image {
	picture := image.NewRGBA(image.Rect(0, 0, 200, 200))
	for i := range 200 * 200 {
		picture.SetRGBA(i%200, i/200, at(i%200, i/200))
	}
	return picture
}

// model returns a grainy picture of a person in a red shirt and blue jeans. Most of the picture is the wall behind.
func model() image.Image {
	random := rand.New(rand.NewPCG(2, 2))
	return paint(func(x, y int) color.RGBA {
		c := wall
		if x >= 72 && x < 128 {
			c = []color.RGBA{hair, skin, brick, brick, denim}[y/40]
		}
		grain := func(level uint8) uint8 { return level - 8 + uint8(random.IntN(17)) }
		return color.RGBA{grain(c.R), grain(c.G), grain(c.B), 255}
	})
}

// withinGrain reports whether two colours differ no more than two pixels of one garment may.
func withinGrain(a, b color.RGBA) bool {
	gap := func(x, y uint8) uint8 { return max(x, y) - min(x, y) }
	return max(gap(a.R, b.R), gap(a.G, b.G), gap(a.B, b.B)) <= 16
}

func asPNG(t *testing.T, picture image.Image) []byte {
	var file bytes.Buffer
	check(t, png.Encode(&file, picture))
	return file.Bytes()
}

func asJPEG(t *testing.T, picture image.Image) []byte {
	var file bytes.Buffer
	check(t, jpeg.Encode(&file, picture, nil))
	return file.Bytes()
}

func TestPickFindsTheProductsOwnShades(t *testing.T) {
	pinstripes := paint(func(x, _ int) color.RGBA { return []color.RGBA{brick, denim}[x%2] })
	// Eleven colours are each more frequent than the speck of pure red, which is nearest to the name.
	speck := paint(func(x, y int) color.RGBA {
		if x < 10 && y < 10 {
			return color.RGBA{255, 0, 0, 255}
		}
		if y < 100 {
			return []color.RGBA{brick, denim}[y/50]
		}
		return color.RGBA{0, uint8(x / 23 * 30), 0, 255}
	})
	named, _, err := Names(nil).Resolve([]string{"red", "blue"})
	check(t, err)
	for name, photo := range map[string][]byte{
		"PNG": asPNG(t, model()), "JPEG": asJPEG(t, model()),
		"pinstripes": asPNG(t, pinstripes), "speck": asPNG(t, speck),
	} {
		check(t, CheckPhoto(photo))
		picks, err := Pick(photo, named)
		check(t, err)
		for i, want := range []color.RGBA{brick, denim} {
			if !withinGrain(picks[i].Colour, want) {
				t.Errorf("%s: %s is %v, want about %v", name, picks[i].Name, picks[i].Colour, want)
			}
		}
	}
}

func TestTransparentPixelsAreNoColour(t *testing.T) {
	cutOut := paint(func(x, _ int) color.RGBA { return []color.RGBA{{}, hair}[x/100] })
	picks, err := Pick(asPNG(t, cutOut), []Shade{{"black", color.RGBA{A: 255}}})
	if err != nil || picks[0].Colour != hair {
		t.Errorf("got %v, %v", picks, err)
	}
}

func TestCheckPhotoRefuses(t *testing.T) {
	wholePNG, wholeJPEG := asPNG(t, model()), asJPEG(t, model())
	damaged := slices.Clone(wholePNG)
	damaged[len(damaged)/2]++
	// A JPEG's height and width are 5 bytes after the start of its frame marker. Set both to 60,000.
	vast := slices.Clone(wholeJPEG)
	copy(vast[bytes.Index(vast, []byte{0xff, 0xc0})+5:], []byte{0xea, 0x60, 0xea, 0x60})
	withThumbnail := slices.Concat(wholeJPEG[:2], []byte{0xff, 0xe1, 0, 6, 0xff, 0xda, 0xff, 0xd9}, wholeJPEG[2:])
	check(t, CheckPhoto(append(withThumbnail, "a trailer"...)))
	var animation bytes.Buffer
	check(t, gif.Encode(&animation, image.NewGray(image.Rect(0, 0, 1, 1)), nil))

	for name, bad := range map[string]struct {
		photo   []byte
		message string
	}{
		"nothing":         {nil, "a JPEG or a PNG"},
		"a GIF":           {animation.Bytes(), "a JPEG or a PNG"},
		"half a header":   {wholePNG[:20], "broken"},
		"half a PNG":      {wholePNG[:len(wholePNG)/2], "cut short"},
		"a changed byte":  {damaged, "damaged"},
		"most of a JPEG":  {withThumbnail[:len(withThumbnail)-100], "cut short"},
		"too many pixels": {vast, "60000 by 60000 pixels"},
		"too many bytes":  {append(wholePNG, make([]byte, maxPhotoBytes)...), "8 MiB"},
	} {
		if err := CheckPhoto(bad.photo); err == nil || !strings.Contains(err.Error(), bad.message) {
			t.Errorf("%s: got %v, want %s", name, err, bad.message)
		}
	}
}

func readNames(t *testing.T, text string) (Names, error) {
	path := filepath.Join(t.TempDir(), "colours.csv")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadNames(path, table.Format{})
}

func TestTheTableGoesBeforeCSS(t *testing.T) {
	names, err := readNames(t, "\ufeffName;Hex\r\nPeacock;#0F6B7A\r\nred;a52a30\r\n")
	check(t, err)
	asked := []string{"peacock", "RED", "Sky Blue", "rebecca-purple", "multicolor", "peacok"}
	known, unknown, err := names.Resolve(asked)
	check(t, err)
	var got []string
	for _, shade := range known {
		got = append(got, shade.Hex())
	}
	want := []string{"#0f6b7a", "#a52a30", "#87ceeb", "#663399"}
	if !slices.Equal(got, want) || !slices.Equal(unknown, []string{"multicolor", "peacok"}) {
		t.Errorf("got %v and %v", got, unknown)
	}
}

func TestABadTableOfNamesIsRefusedWithItsLine(t *testing.T) {
	for rows, want := range map[string]string{
		"wine,#72f":                  "line 2: the hex must be",
		",#722f37":                   "line 2: the name must have",
		"Multi-colour,#722f37":       "is not one colour",
		"wine,#722f37\nWine,#000000": "line 3: an earlier line",
	} {
		if _, err := readNames(t, "name,hex\n"+rows); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", rows, err, want)
		}
	}
}
