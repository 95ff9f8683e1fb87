package queue

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// ops are stored by their place in this list.
var ops = []feed.Op{feed.Created, feed.Updated, feed.Deleted, feed.Expired}

// note records an item's move. The moves of one topic in one commit go into the feed as one packed
// change, at a few bytes each, since a change apiece would cost more than the moves themselves.
func (t *topic) note(number uint64, op feed.Op, from stage, h *Header) {
	t.moves = append(t.moves, byte(slices.Index(ops, op)), byte(from), byte(h.Stage))
	t.moves = binary.AppendVarint(binary.AppendVarint(binary.AppendUvarint(t.moves, number), int64(h.Priority)), int64(h.Attempts))
}

func (t *topic) emit() {
	if t.moves != nil {
		t.tx.Emit(feed.Change{Kind: Kind, Key: t.Namespace + "/" + t.Name, Needs: ReadScope(t.Namespace), Packed: append(binary.AppendUvarint(nil, t.ID), t.moves...)})
	}
}

// Move is one change of an item. The feed has no payloads and no metadata.
type Move struct {
	ID        string `json:"id"`
	Namespace string `json:"namespace"`
	Topic     string `json:"topic"`
	// State is empty once it is gone, and PreviousState before it was there.
	State         State   `json:"state"`
	PreviousState State   `json:"-"`
	Priority      int32   `json:"priority"`
	Attempts      int32   `json:"attempts"`
	Op            feed.Op `json:"-"`
}

// TopicOf returns the topic of a packed change.
func TopicOf(packed *feed.Change) TopicName {
	namespace, topic, _ := strings.Cut(packed.Key, "/")
	return TopicName{namespace, topic}
}

// Moves yields what a packed change holds.
func Moves(packed *feed.Change) iter.Seq[Move] {
	return func(yield func(Move) bool) {
		name, data := TopicOf(packed), bytes.NewBuffer(packed.Packed)
		topic, _ := binary.ReadUvarint(data) // note wrote all these
		for data.Len() > 0 {
			kinds := data.Next(3)
			number, _ := binary.ReadUvarint(data)
			priority, _ := binary.ReadVarint(data)
			attempts, _ := binary.ReadVarint(data)
			if !yield(Move{
				ID: ID{Topic: topic, Number: number}.String(), Namespace: name.Namespace, Topic: name.Topic,
				Op: ops[kinds[0]], PreviousState: stage(kinds[1]).state(), State: stage(kinds[2]).state(), Priority: int32(priority), Attempts: int32(attempts),
			}) {
				return
			}
		}
	}
}

// Unpack returns a change for each item in a packed one.
func Unpack(packed *feed.Change) (changes []*feed.Change) {
	for move := range Moves(packed) {
		change := *packed
		change.Op, change.Key, change.Packed, change.Part = move.Op, move.ID, nil, uint64(len(changes))
		if move.State != "" {
			change.After = rawjson.MustEncode(move)
		}
		if move.PreviousState != "" {
			change.Before = rawjson.MustEncode(map[string]any{"id": move.ID, "namespace": move.Namespace, "topic": move.Topic, "state": move.PreviousState})
		}
		changes = append(changes, &change)
	}
	return changes
}

// Sources returns the items that are alive, and the dead letters.
func Sources() (all []feed.Source) {
	for _, prefix := range []string{headersKey, deadKey} {
		all = append(all, feed.Source{Kind: Kind, Needs: func(string) access.Scope { return ReadScope("") }, Scan: feed.Records(prefix, func(r kv.Reader, key string, h *Header) *feed.Change {
			id := idAt(key)
			t := loadTopic(r, id.Topic)
			move := Move{ID: id.String(), Namespace: t.Namespace, Topic: t.Name, State: h.Stage.state(), Priority: h.Priority, Attempts: h.Attempts}
			return &feed.Change{Key: move.ID, Needs: ReadScope(t.Namespace), After: rawjson.MustEncode(move)}
		})})
	}
	return all
}
