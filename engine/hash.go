package engine

import (
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Hash returns the digest by which members compare their states.
//
// From format 2 on, it leaves out the wording of remembered outcomes. An error's message and a result's
// notes are for people and may be reworded by any release, and no command reads them.
func Hash(view *kv.View) (sum []byte, err error) {
	defer kv.CatchDamage(&err)
	if ActiveFormat(view) < 2 {
		return view.Hash(), nil
	}
	return view.HashOf(withoutWording), nil
}

// withoutWording returns the part of a stored value that every release must agree on. It returns false if both
// the key and the value are to be left out of the hash.
func withoutWording(key string, value []byte) ([]byte, bool) {
	switch {
	case strings.HasPrefix(key, answersKey), key == answerBytesKey:
		return nil, false
	case strings.HasPrefix(key, expiriesKey): // the value names an answer
		return nil, true
	case strings.HasPrefix(key, outcomesKey):
		stored := kv.Decode[outcome](value)
		essential := outcome{Digest: stored.Digest, Expires: stored.Expires}
		essential.Result.Cursor = stored.Result.Cursor
		if failure := stored.Result.Err; failure != nil {
			essential.Result.Err = &fault.Error{Code: failure.Code, Reason: failure.Reason}
		}
		return codec.Encode(essential), true
	}
	return value, true
}
