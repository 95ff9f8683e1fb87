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

// A move is one change of one item. A command adds all its moves in one topic to the feed as a single "packed" change,
// because a separate change for each move would cost more than the move itself. Readers expand it with Unpack.
//
// A packed change starts with the topic's id as a varint. Each move follows as three bytes (its operation, its old
// stage and its new stage) and three varints (the item's number, priority and attempts).

// packedOps lists the operations of moves. A move stores its index in this list, so the order must not change.
var packedOps = []feed.Op{feed.Created, feed.Updated, feed.Deleted, feed.Expired}

// recordMove appends a move to the topic's packed change.
func (t *topic) recordMove(number uint64, op feed.Op, from stage, header *Header) {
	t.moves = append(t.moves, byte(slices.Index(packedOps, op)), byte(from), byte(header.Stage))
	t.moves = binary.AppendUvarint(t.moves, number)
	t.moves = binary.AppendVarint(t.moves, int64(header.Priority))
	t.moves = binary.AppendVarint(t.moves, int64(header.Attempts))
}

// emitMoves publishes the topic's packed change to the feed, unless no item has moved.
func (t *topic) emitMoves() {
	if t.moves == nil {
		return
	}
	packed := binary.AppendUvarint(nil, t.ID)
	packed = append(packed, t.moves...)
	t.tx.Emit(feed.Change{Kind: Kind, Key: t.Namespace + "/" + t.Name, Needs: ReadScope(t.Namespace), Packed: packed})
}

// Move is one change of an item, as the feed describes it. The feed contains neither payloads nor metadata.
type Move struct {
	ID        string `json:"id"`
	Namespace string `json:"namespace"`
	Topic     string `json:"topic"`
	// State is empty if the item has been removed.
	State State `json:"state"`
	// PreviousState is empty if the item is new.
	PreviousState State   `json:"-"`
	Priority      int32   `json:"priority"`
	Attempts      int32   `json:"attempts"`
	Op            feed.Op `json:"-"`
}

// TopicOf returns the topic of a packed change.
func TopicOf(packed *feed.Change) TopicName {
	namespace, topic, _ := strings.Cut(packed.Key, "/")
	return TopicName{Namespace: namespace, Topic: topic}
}

// Moves yields the moves in a packed change.
func Moves(packed *feed.Change) iter.Seq[Move] {
	return func(yield func(Move) bool) {
		// The reads cannot fail, since emitMoves has written the data.
		name := TopicOf(packed)
		data := bytes.NewBuffer(packed.Packed)
		topicID, _ := binary.ReadUvarint(data)
		for data.Len() > 0 {
			op, _ := data.ReadByte()
			from, _ := data.ReadByte()
			to, _ := data.ReadByte()
			number, _ := binary.ReadUvarint(data)
			priority, _ := binary.ReadVarint(data)
			attempts, _ := binary.ReadVarint(data)

			move := Move{
				ID:            ID{Topic: topicID, Number: number}.String(),
				Namespace:     name.Namespace,
				Topic:         name.Topic,
				State:         stage(to).state(),
				PreviousState: stage(from).state(),
				Priority:      int32(priority),
				Attempts:      int32(attempts),
				Op:            packedOps[op],
			}
			if !yield(move) {
				return
			}
		}
	}
}

// Unpack turns a packed change into one ordinary change for each move.
func Unpack(packed *feed.Change) []*feed.Change {
	var changes []*feed.Change
	for move := range Moves(packed) {
		change := *packed
		change.Op = move.Op
		change.Key = move.ID
		change.Packed = nil
		change.Part = uint64(len(changes))
		if move.State != "" {
			change.After = rawjson.MustEncode(move)
		}
		if move.PreviousState != "" {
			change.Before = rawjson.MustEncode(map[string]any{
				"id":        move.ID,
				"namespace": move.Namespace,
				"topic":     move.Topic,
				"state":     move.PreviousState,
			})
		}
		changes = append(changes, &change)
	}
	return changes
}

// Sources lists the current items for a bootstrap, in which a new consumer of the feed is first sent the records that
// already exist. The first source lists the items that are not dead, and the second lists the dead letters.
func Sources() []feed.Source {
	allNamespaces := func(string) access.Scope { return ReadScope("") }
	return []feed.Source{
		{Kind: Kind, Needs: allNamespaces, Scan: feed.Records(headersKey, describeItem)},
		{Kind: Kind, Needs: allNamespaces, Scan: feed.Records(deadKey, describeItem)},
	}
}

// describeItem returns a stored item in the form of a change.
func describeItem(r kv.Reader, key string, header *Header) *feed.Change {
	id := idFromKey(key)
	t := loadTopic(r, id.Topic)
	move := Move{
		ID:        id.String(),
		Namespace: t.Namespace,
		Topic:     t.Name,
		State:     header.State(),
		Priority:  header.Priority,
		Attempts:  header.Attempts,
	}
	return &feed.Change{Key: move.ID, Needs: ReadScope(t.Namespace), After: rawjson.MustEncode(move)}
}
