package hosts

import (
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Each host that joins or leaves a tag gets a revision, so a large tag can take seconds, and all other
// writes would wait. From format 2 on, such a command checks all that could fail, and leaves the hosts to
// a chore that moves them a piece at a time.

// Apply depends on these, so changing one takes a new format.
const (
	// mostHostsAtOnce is the most that join or leave a tag in one commit.
	mostHostsAtOnce = 5000
	// pieceBytes ends a piece early, by the size of its hosts' configs.
	pieceBytes = 1 << 20
)

// relinking is the hosts that have yet to leave or join a tag.
type relinking struct {
	Author  string `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint,omitempty"`
	// Leaving come first, and then Joining. Done counts those of both that have moved.
	Leaving []uint64 `cbor:"3,keyasint,omitempty"`
	Joining []uint64 `cbor:"4,keyasint,omitempty"`
	Done    int      `cbor:"5,keyasint,omitempty"`
	// ThenDelete has the tag deleted once it is empty.
	ThenDelete bool `cbor:"6,keyasint,omitempty"`
}

// relinkingAuthor decodes a relinking without its long lists.
type relinkingAuthor struct {
	Author string `cbor:"1,keyasint"`
}

// checkNotRelinking refuses a change of a tag whose last change is still under way.
func checkNotRelinking(r kv.Getter, tag *Tag) error {
	if r.Get(relinkingKey+kv.Uint(tag.ID)) == nil {
		return nil
	}
	return fault.New(fault.Conflict, "the tag %q is in the middle of a large change: try again in a few seconds", tag.Name)
}

// isTooLarge reports whether so many hosts should be left to the chore.
func (e *editor) isTooLarge(hosts int) bool { return hosts > mostHostsAtOnce && e.tx.CanDefer() }

// relink takes some hosts out of a tag, and puts others in. The tag also joins some parents.
func (e *editor) relink(tag *Tag, leaving, joining, parents []uint64) error {
	if e.isTooLarge(len(leaving) + len(joining)) {
		members := sorted(memberIDs(e.tx, tag.ID))
		isMember := func(id uint64) bool {
			_, found := slices.BinarySearch(members, id)
			return found
		}
		leaving = slices.DeleteFunc(slices.Clone(leaving), func(id uint64) bool { return !isMember(id) })
		joining = slices.DeleteFunc(slices.Clone(joining), isMember)
	}
	if !e.isTooLarge(len(leaving) + len(joining)) {
		if err := e.link(tag, leaving, nil, false); err != nil {
			return err
		}
		return e.link(tag, joining, parents, true)
	}
	if err := e.checkJoining(tag, joining, parents); err != nil {
		return err
	}
	e.deferRelinking(tag, relinking{Leaving: leaving, Joining: joining})
	return e.link(tag, nil, parents, true)
}

// checkJoining checks what moving the hosts would: the rights to change the tag's members and to put each host
// under the tag and its new parents, and each host's room for another tag.
func (e *editor) checkJoining(tag *Tag, hosts, parents []uint64) error {
	e.need(MembersRight, tag.Namespace, tag.Name, tag.ID)
	holders := []TagRef{e.tagRef(tag.ID)}
	for _, id := range parents {
		if loadTagByID(e.tx, id) != nil {
			holders = append(holders, e.tagRef(id))
		}
	}
	if e.tx.Caller().May(access.Admin) {
		holders = nil
	}
	for _, id := range hosts {
		host := loadHostByID(e.tx, id)
		if host == nil {
			continue
		}
		if len(host.TagIDs) >= maxDirectTags {
			return errTooManyTags(host.Name)
		}
		for _, holder := range holders {
			e.needToPutUnder(holder, Target{Namespace, host.Name}, id)
		}
	}
	return e.refusal()
}

// deferDeletion checks the rights that deleting a tag takes, and leaves the deletion to the chore.
func (e *editor) deferDeletion(tag *Tag, hosts []uint64) error {
	e.need(ConfigRight, tag.Namespace, tag.Name, tag.ID)
	e.need(MembersRight, tag.Namespace, tag.Name, tag.ID)
	for _, parent := range e.graph.Parents(tag) {
		e.need(MembersRight, parent.Namespace, parent.Name, parent.ID)
	}
	e.deferRelinking(tag, relinking{Leaving: hosts, ThenDelete: true})
	return e.refusal()
}

func (e *editor) deferRelinking(tag *Tag, work relinking) {
	key := relinkingKey + kv.Uint(tag.ID)
	work.Author, work.Message = e.tx.Author(), e.message
	kv.Save(e.tx, key, work)
	e.tx.Defer(key)
}

// relinkPiece moves some more hosts of a relinking.
type relinkPiece struct {
	Tag  uint64 `cbor:"1,keyasint"`
	Most int    `cbor:"2,keyasint"`

	author string
}

func dueRelinking(r kv.Reader, now time.Time) (relinkPiece, engine.Instant) {
	for tag, value := range r.Scan(relinkingKey, "") {
		return relinkPiece{Tag: kv.ParseUint(tag), Most: 250, author: kv.Decode[relinkingAuthor](value).Author}, engine.At(now)
	}
	return relinkPiece{}, 0
}

func (relinkPiece) Op() string          { return "hosts.relink" }
func (relinkPiece) Since() int          { return 2 }
func (relinkPiece) Needs() access.Scope { return access.Admin }
func (relinkPiece) Validate() error     { return nil }

// OnBehalfOf implements engine.Delegated, so that the revisions and changes name who asked for them.
func (c relinkPiece) OnBehalfOf() string { return c.author }

func (c relinkPiece) Apply(tx *engine.Tx) (engine.None, error) {
	key := relinkingKey + kv.Uint(c.Tag)
	work := kv.Load[relinking](tx, key)
	if work == nil {
		return engine.None{}, nil
	}
	e := edit(tx, work.Message)
	e.checked = true
	tag := loadTagByID(tx, c.Tag)
	if work.Done < len(work.Leaving)+len(work.Joining) {
		err := work.moveSome(e, tag, c.Most)
		kv.Save(tx, key, work)
		return engine.None{}, err
	}
	if !work.ThenDelete {
		tx.Delete(key)
		return engine.None{}, nil
	}
	if joinedSince := memberIDs(tx, tag.ID); len(joinedSince) > 0 {
		work.Leaving = append(work.Leaving, joinedSince...)
		err := work.moveSome(e, tag, c.Most)
		kv.Save(tx, key, work)
		if err != nil || work.Done < len(work.Leaving) {
			return engine.None{}, err
		}
	}
	tx.Delete(key)
	return engine.None{}, e.removeTag(tag, sorted(work.Leaving))
}

// moveSome moves the next hosts, up to most or to pieceBytes.
func (w *relinking) moveSome(e *editor, tag *Tag, most int) error {
	for bytes := 0; most > 0 && bytes < pieceBytes && w.Done < len(w.Leaving)+len(w.Joining); most-- {
		joins := w.Done >= len(w.Leaving)
		var id uint64
		if joins {
			id = w.Joining[w.Done-len(w.Leaving)]
		} else {
			id = w.Leaving[w.Done]
		}
		w.Done++
		host := loadHostByID(e.tx, id)
		if host == nil { // it has been deleted since
			continue
		}
		bytes += len(host.Config)
		if err := e.linkHost(tag, host, joins); err != nil {
			return err
		}
	}
	return nil
}
