package eventfile

import (
	"crypto/sha256"
	"encoding/base32"
)

// A generated id has idLength characters, which encode the start of a hash.
const (
	idLength    = 14
	idHashBytes = 9
)

var idEncoding = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

// idChain generates ids for events that have none. Each id is a hash of the event's data and of all events before it.
// As a result:
//
//   - Identical rows get different ids.
//   - If rows are appended to a file, the old rows keep their ids, so importing the file again adds only the new rows.
//   - Two files share ids only up to the first row in which they differ. A counter would make shorter ids, but would
//     not have this property.
//
// Do not change this hash, or how a row becomes JSON: a file that is imported again would get new ids, and all its
// events would be stored twice.
type idChain struct {
	buffer []byte // between calls of next, the hash of all events so far
}

// next returns the id of the next event.
func (c *idChain) next(data []byte) string {
	c.buffer = append(c.buffer, data...)
	sum := sha256.Sum256(c.buffer)
	c.buffer = append(c.buffer[:0], sum[:]...)
	return idEncoding.EncodeToString(sum[:idHashBytes])[:idLength]
}
