package server

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/internal/wire"
)

const persistedBytes = 32 << 20

// errNotPersisted has the message and code that clients go by.
var errNotPersisted = &fault.Error{Code: "PERSISTED_QUERY_NOT_FOUND", Message: "PersistedQueryNotFound"}

// recall gives a request that has only the hash of its document that document, or else remembers it, as Apollo's
// automatic persisted queries do.
func (s *Server) recall(request *wire.Request) *fault.Error {
	hash := strings.ToLower(request.Hash())
	switch {
	case hash == "":
	case request.Query == "":
		if request.Query = s.persisted.Get(hash); request.Query == "" {
			return errNotPersisted
		}
	default:
		if sum := sha256.Sum256([]byte(request.Query)); hex.EncodeToString(sum[:]) != hash {
			return &fault.Error{Code: fault.BadInput, Message: "sha256Hash is not the hash of the query"}
		}
		s.persisted.Add(hash, request.Query, len(request.Query)+200)
	}
	return nil
}
