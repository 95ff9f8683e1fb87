package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/graft/graft/docs/examples/internal/testexample"
	"github.com/graft/graft/docs/examples/palette/studio"
	"github.com/graft/graft/docs/examples/palette/swatch"
	"github.com/graft/graft/docs/examples/table"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	upload = `mutation ($photo: String!, $colours: [String!]!) {
		uploadPhoto(photoBase64: $photo, colours: $colours) { id }
	}`
	made   = `subscription ($id: ID!) { swatchMade(id: $id) { state shades { name hex } unknownNames problem } }`
	state  = `query ($id: ID!) { swatch(id: $id) { state } }`
	jobs   = `{ queueItems(topic: "swatches") { nodes { state } } }`
	noJobs = `{"queueItems": {"nodes": []}}`
)

var (
	teal = color.RGBA{0x1f, 0x6f, 0x78, 0xff}
	gold = color.RGBA{0xc8, 0xa0, 0x3c, 0xff}
)

type vars = client.Variables

// shop is a gateway with the palette behind it, whose worker has not started.
type shop struct {
	studio       studio.Studio
	root, seller testcluster.Caller
}

func open(t *testing.T) shop {
	n := testcluster.One(t)
	root := n.As(t)
	root.Do(`mutation { putCacheBucket(input: {name: "swatches", maxBytes: 4096}) { name } }`)
	names, err := swatch.ReadNames("colours.csv", table.Format{})
	testkit.Check(t, err)
	key := root.Key("queue:write:default", "cache:write:swatches").BuiltIn()
	s := studio.Studio{
		Graft:   studio.Graft{Client: key.Client, Namespace: "default", Bucket: "swatches"},
		Uploads: studio.Uploads(t.TempDir()),
		Names:   names,
	}
	testkit.Check(t, s.Graft.Check(t.Context()))
	handler, err := newHandler(t.Context(), "http://"+n.HTTP, schema(s))
	testkit.Check(t, err)
	testexample.AddSubgraph(t, n, "palette", handler)
	return shop{s, root, root.Key("subgraphs:write:palette")}
}

// work runs the worker until the test ends.
func (s shop) work(t *testing.T) {
	var worker sync.WaitGroup
	worker.Go(func() { s.studio.Work(t.Context()) })
	t.Cleanup(worker.Wait)
}

// scarf returns a picture of a teal scarf with a golden hem, on a white background.
func scarf() image.Image {
	photo := image.NewRGBA(image.Rect(0, 0, 100, 100))
	draw.Draw(photo, photo.Rect, image.White, image.Point{}, draw.Src)
	draw.Draw(photo, image.Rect(30, 10, 70, 80), image.NewUniform(teal), image.Point{}, draw.Src)
	draw.Draw(photo, image.Rect(30, 80, 70, 90), image.NewUniform(gold), image.Point{}, draw.Src)
	return photo
}

func photoOf(t *testing.T, picture image.Image, colours ...string) vars {
	var file bytes.Buffer
	testkit.Check(t, png.Encode(&file, picture))
	return vars{"photo": base64.StdEncoding.EncodeToString(file.Bytes()), "colours": append([]string{}, colours...)}
}

func TestThePaletteBuildsOutsideTheRepository(t *testing.T) {
	testexample.CopyOut(t, "palette")
}

func TestASwatchIsMadeAndMadeAgainAfterItsEviction(t *testing.T) {
	const ready = `{"swatchMade": {"state": "READY",
		"shades": [{"name": "Peacock", "hex": "#1f6f78"}, {"name": "gold", "hex": "#c8a03c"}],
		"unknownNames": ["multicolor"], "problem": null}}`
	const file = `query ($id: ID!) { swatch(id: $id) { pngBase64 } }`
	s := open(t)
	id := vars{"id": s.seller.Text(upload, "uploadPhoto.id", photoOf(t, scarf(), "Peacock", "multicolor", "gold"))}
	s.seller.Want(state, `{"swatch": {"state": "PENDING"}}`, id)
	s.root.Want(jobs, `{"queueItems": {"nodes": [{"state": "READY"}]}}`)

	before := s.root.Do(jobs).Extensions.Cursor
	s.work(t)
	testkit.Check(t, testcluster.Same(s.seller.Subscribe(made, id)(), ready))
	s.root.Want(jobs, noJobs)
	// The worker's first commit leases the job. Its second both stores the swatch and acknowledges the job.
	leased := s.root.Text(`query ($after: Cursor) { changePage(after: $after, first: 1) { cursor } }`,
		"changePage.cursor", vars{"after": before})
	s.root.Want(`query ($after: Cursor) { changePage(after: $after, first: 1) { changes { kind op } } }`,
		`{"changePage": {"changes": [{"kind": "CACHE_ENTRY", "op": "CREATED"}, {"kind": "QUEUE_ITEM", "op": "DELETED"}]}}`,
		vars{"after": leased})

	first := s.seller.Text(file, "swatch.pngBase64", id)
	square, err := png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(first)))
	testkit.Check(t, err)
	if square.Bounds() != image.Rect(0, 0, 60, 60) || square.At(29, 0) != teal || square.At(30, 59) != gold {
		t.Errorf("got %v, with %v and %v", square.Bounds(), square.At(29, 0), square.At(30, 59))
	}

	// A large entry evicts the swatch from the small bucket.
	const putLarge = `mutation { putCacheEntry(input: {bucket: "swatches", key: "large", value: %q}) { key } }`
	s.root.Do(fmt.Sprintf(putLarge, strings.Repeat("x", 3900)))
	s.seller.Want(state, `{"swatch": {"state": "PENDING"}}`, id)
	testkit.Check(t, testcluster.Same(s.seller.Subscribe(made, id)(), ready))
	if again := s.seller.Text(file, "swatch.pngBase64", id); again != first {
		t.Error("the swatch has changed")
	}
}

func TestACatalogueCanReturnASwatchByItsID(t *testing.T) {
	s := open(t)
	id := s.seller.Text(upload, "uploadPhoto.id", photoOf(t, scarf(), "teal", "sunset"))
	catalogue := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"data": {"featured": {"__typename": "Swatch", "id": %q}}}`, id)
	}))
	t.Cleanup(catalogue.Close)
	const sdl = `type Query { featured: Swatch } type Swatch @key(fields: "id") { id: ID! }`
	s.root.Want(`mutation ($url: String!, $sdl: String) {
		putSubgraphs(subgraphs: [{name: "catalogue", url: $url, sdl: $sdl}]) { errors }
	}`, `{"putSubgraphs": {"errors": []}}`, vars{"url": catalogue.URL, "sdl": sdl})
	s.seller.Want(`{ featured { id unknownNames } }`, `{"featured": {"id": "`+id+`", "unknownNames": ["sunset"]}}`)
}

func TestWhatCannotBeASwatchIsReported(t *testing.T) {
	s := open(t)
	s.root.Key("hosts:read").Fails(upload, fault.Forbidden, "needs a scope", photoOf(t, scarf(), "teal"))
	s.seller.Fails(upload, fault.BadInput, `no colour is known as ["multicolor" "sunset"]`,
		photoOf(t, scarf(), "multicolor", "sunset"))
	s.seller.Fails(upload, fault.BadInput, "from 1 to 6 colours", photoOf(t, scarf()))
	s.seller.Fails(upload, fault.BadInput, "from 1 to 6 colours",
		photoOf(t, scarf(), strings.Fields("red red red red red red red")...))
	s.seller.Fails(upload, fault.BadInput, "64 bytes", photoOf(t, scarf(), strings.Repeat("x", 65)))
	s.seller.Fails(upload, fault.BadInput, "standard base64", vars{"photo": "data:image/png", "colours": "teal"})
	s.seller.Fails(upload, fault.BadInput, "a JPEG or a PNG", vars{"photo": "aGVsbG8=", "colours": "teal"})
	s.root.Want(jobs, noJobs)
	if files, err := os.ReadDir(string(s.studio.Uploads)); err != nil || len(files) > 0 {
		t.Errorf("refused uploads have left %v, %v", files, err)
	}

	for _, id := range []string{strings.Repeat("0", 32), "../photo"} {
		s.seller.Want(state, `{"swatch": null}`, vars{"id": id})
		if err := s.seller.Subscribe(made, vars{"id": id})().Err(); fault.CodeOf(err) != fault.NotFound {
			t.Errorf("%s: got %v", id, err)
		}
	}

	s.work(t)
	transparent := image.NewRGBA(image.Rect(0, 0, 9, 9))
	id := vars{"id": s.seller.Text(upload, "uploadPhoto.id", photoOf(t, transparent, "teal"))}
	testkit.Check(t, testcluster.Same(s.seller.Subscribe(made, id)(),
		`{"swatchMade": {"state": "FAILED", "shades": [], "unknownNames": [], "problem": "the photo is transparent"}}`))
	s.root.Want(jobs, noJobs)
}
