package studio

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"

	"github.com/graft/graft/docs/examples/palette/swatch"
	"github.com/graft/graft/engine/fault"
)

// ErrNoUpload means that no upload has the given id.
var ErrNoUpload = fault.New(fault.NotFound, "no photo was uploaded with this id")

// validID matches the id of an upload. Checking it keeps a caller from naming a file outside the directory.
var validID = regexp.MustCompile(`^[0-9a-f]{32}$`)

// requestedColours holds the colour names that were uploaded with a photo.
type requestedColours struct {
	Named   []swatch.Shade // the known names, each with the colour that it stands for
	Unknown []string
}

// Uploads is the directory that holds each upload as two files: ID.photo, and ID.json with the requested colours.
// Photos are kept here because they are too large for a queue item, and are needed again if the cache evicts a swatch.
type Uploads string

// put stores an upload, and returns its id. The id is a hash of the photo and the colours, so the swatch that is
// cached under an id is never out of date.
func (u Uploads) put(photo []byte, colours requestedColours) (string, error) {
	text, err := json.Marshal(colours)
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	hash.Write(text)
	hash.Write(photo)
	id := hex.EncodeToString(hash.Sum(nil)[:16])

	// ID.json is written last, so if it exists, the photo exists too.
	if err := writeAtomically(filepath.Join(string(u), id+".photo"), photo); err != nil {
		return "", err
	}
	return id, writeAtomically(filepath.Join(string(u), id+".json"), text)
}

func (u Uploads) photo(id string) ([]byte, error) { return u.read(id, ".photo") }

func (u Uploads) colours(id string) (requestedColours, error) {
	text, err := u.read(id, ".json")
	if err != nil {
		return requestedColours{}, err
	}
	var colours requestedColours
	err = json.Unmarshal(text, &colours)
	return colours, err
}

func (u Uploads) read(id, extension string) ([]byte, error) {
	if !validID.MatchString(id) {
		return nil, ErrNoUpload
	}
	data, err := os.ReadFile(filepath.Join(string(u), id+extension))
	if errors.Is(err, os.ErrNotExist) {
		return nil, ErrNoUpload
	}
	return data, err
}
