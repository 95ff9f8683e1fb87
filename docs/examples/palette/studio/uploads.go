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
	"github.com/graft/graft/internal/base/disk"
)

// ErrNoUpload is the error for an id that Upload has not returned.
var ErrNoUpload = fault.New(fault.NotFound, "no photo was uploaded with this id")

// validID also keeps an id from naming a file elsewhere.
var validID = regexp.MustCompile(`^[0-9a-f]{32}$`)

// order is what was asked for with a photo.
type order struct {
	Named   []swatch.Shade
	Unknown []string
}

// Uploads is the directory that has each photo with its order. A photo is too large for a queue
// item, and must outlast its swatch in the cache.
type Uploads string

// put returns the upload's id. That is a hash of it, so a swatch is never out of date.
func (u Uploads) put(photo []byte, o order) (string, error) {
	text, err := json.Marshal(o)
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	hash.Write(text)
	hash.Write(photo)
	id := hex.EncodeToString(hash.Sum(nil)[:16])

	// The order is written last, so one that is there has its photo.
	if err := disk.WriteFile(filepath.Join(string(u), id+".photo"), photo); err != nil {
		return "", err
	}
	return id, disk.WriteFile(filepath.Join(string(u), id+".json"), text)
}

func (u Uploads) photo(id string) ([]byte, error) { return u.read(id, ".photo") }

func (u Uploads) order(id string) (o order, err error) {
	text, err := u.read(id, ".json")
	if err == nil {
		err = json.Unmarshal(text, &o)
	}
	return o, err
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
