package hosts

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Each host that joins or leaves a tag gets a revision. Moving very many hosts in one commit would take seconds, and
// all other writes would have to wait. So from format 2 on, such a command only checks everything that could fail,
// and stores a bulkUpdate. The leader then moves the hosts with a chore, which is a command that it proposes by itself.
// Each commit of the chore moves one batch.

// The state machine uses these limits when it applies a command, so changing one needs a new engine.Format.
const (
	// maxHostsPerCommit is the most hosts that a command moves itself. A larger change becomes a bulk update.
	maxHostsPerCommit = 5000
	// maxBatchBytes ends a batch early, once the configs of its hosts add up to this size.
	maxBatchBytes = 1 << 20
)

// hostsPerBatch is how many hosts the leader asks for in one batch. The number is part of the proposed command.
const hostsPerBatch = 250

// bulkUpdate is an unfinished change of one tag's hosts.
type bulkUpdate struct {
	// Author and Message come from the command that started the update.
	Author  string `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint,omitempty"`
	// Leaving and Joining are host ids. The hosts in Leaving move first.
	Leaving []uint64 `cbor:"3,keyasint,omitempty"`
	Joining []uint64 `cbor:"4,keyasint,omitempty"`
	// Done is the number of hosts that have been handled, counting through Leaving and then Joining.
	Done int `cbor:"5,keyasint,omitempty"`
	// ThenDelete is true if the tag is to be deleted once its hosts have left.
	ThenDelete bool `cbor:"6,keyasint,omitempty"`
}

// bulkUpdateAuthor decodes only the author of a stored bulkUpdate, and skips the long lists.
type bulkUpdateAuthor struct {
	Author string `cbor:"1,keyasint"`
}

// checkNoBulkUpdate fails if a bulk update of the tag is still running.
func checkNoBulkUpdate(r kv.Getter, tag *Tag) error {
	if r.Get(bulkUpdatesKey+kv.Uint(tag.ID)) == nil {
		return nil
	}
	return fault.New(fault.Conflict, "the tag %q is in the middle of a large change: try again in a few seconds",
		tag.Name)
}

// needsBulkUpdate reports whether moving this many hosts should be left to the chore.
func (e *editor) needsBulkUpdate(hostCount int) bool {
	return hostCount > maxHostsPerCommit && e.tx.CanDefer()
}

// checkBulkUpdate checks in advance all that could fail when the hosts move. The caller must be allowed to change
// the tag's members, and to put each joining host under the tag and under its new parents. Each joining host must be
// below its limit of tags.
func (e *editor) checkBulkUpdate(tag *Tag, joining, newParents []uint64) error {
	e.require(MembersRight, tag.target(), tag.ID)

	newTags := []TagRef{e.tagRef(tag.ID)}
	for _, id := range newParents {
		if loadTagByID(e.tx, id) != nil {
			newTags = append(newTags, e.tagRef(id))
		}
	}
	isAdmin := e.tx.Caller().May(access.Admin)

	for _, id := range joining {
		host := loadHostByID(e.tx, id)
		if host == nil {
			continue
		}
		if len(host.TagIDs) >= maxDirectTags {
			return errTooManyTags(host.Name)
		}
		if isAdmin {
			continue
		}
		for _, newTag := range newTags {
			e.requirePlacement(newTag, host.target(), id)
		}
	}
	return e.takeError()
}

// startBulkDeletion checks the rights for deleting a tag, and leaves the deletion itself to the chore.
func (e *editor) startBulkDeletion(tag *Tag, hosts []uint64) error {
	e.require(ConfigRight, tag.target(), tag.ID)
	e.require(MembersRight, tag.target(), tag.ID)
	for _, parent := range e.inventory.Parents(tag) {
		e.require(MembersRight, parent.target(), parent.ID)
	}
	e.startBulkUpdate(tag, bulkUpdate{Leaving: hosts, ThenDelete: true})
	return e.takeError()
}

// startBulkUpdate stores an update for the chore. The command's sender waits until the chore has finished it.
func (e *editor) startBulkUpdate(tag *Tag, update bulkUpdate) {
	update.Author = e.tx.Author()
	update.Message = e.message
	key := bulkUpdatesKey + kv.Uint(tag.ID)
	kv.Save(e.tx, key, update)
	e.tx.Defer(key)
}

// continueBulkUpdate is the chore's command. It moves the next batch of hosts, or finishes the update.
type continueBulkUpdate struct {
	Tag      uint64 `cbor:"1,keyasint"`
	MaxHosts int    `cbor:"2,keyasint"`

	// author is not encoded with the command. It becomes the request's author, through OnBehalfOf.
	author string
}

// nextBulkUpdate returns the command that continues the first stored update, and when that command is due. The time is
// now, or 0 if no update is stored.
func nextBulkUpdate(r kv.Reader, now time.Time) (continueBulkUpdate, engine.Instant) {
	for tag, value := range r.Scan(bulkUpdatesKey, "") {
		command := continueBulkUpdate{
			Tag:      kv.ParseUint(tag),
			MaxHosts: hostsPerBatch,
			author:   kv.Decode[bulkUpdateAuthor](value).Author,
		}
		return command, engine.At(now)
	}
	return continueBulkUpdate{}, 0
}

func (continueBulkUpdate) Op() string          { return "hosts.relink" }
func (continueBulkUpdate) Since() int          { return 2 }
func (continueBulkUpdate) Needs() access.Scope { return access.Admin }
func (continueBulkUpdate) Validate() error     { return nil }

// OnBehalfOf implements engine.Delegated, so that the revisions and changes name the caller who started the update.
func (c continueBulkUpdate) OnBehalfOf() string { return c.author }

func (c continueBulkUpdate) Apply(tx *engine.Tx) (engine.None, error) {
	key := bulkUpdatesKey + kv.Uint(c.Tag)
	update := kv.Load[bulkUpdate](tx, key)
	if update == nil {
		return engine.None{}, nil
	}
	e := newEditor(tx, update.Message)
	e.alreadyChecked = true
	tag := loadTagByID(tx, c.Tag)

	if update.hasHostsToMove() {
		err := update.moveBatch(e, tag, c.MaxHosts)
		kv.Save(tx, key, update)
		return engine.None{}, err
	}
	if !update.ThenDelete {
		tx.Delete(key)
		return engine.None{}, nil
	}

	// Hosts may have joined the tag while the update ran. They too must leave before the tag is deleted.
	latecomers := memberIDs(tx, tag.ID)
	if len(latecomers) > 0 {
		update.Leaving = append(update.Leaving, latecomers...)
		err := update.moveBatch(e, tag, c.MaxHosts)
		kv.Save(tx, key, update)
		if err != nil || update.Done < len(update.Leaving) {
			return engine.None{}, err
		}
	}
	tx.Delete(key)
	return engine.None{}, e.deleteEmptiedTag(tag, union(update.Leaving))
}

func (u *bulkUpdate) hasHostsToMove() bool { return u.Done < len(u.Leaving)+len(u.Joining) }

// nextHost returns the first host that has not been handled, and whether it joins or leaves the tag.
func (u *bulkUpdate) nextHost() (id uint64, dir direction) {
	if u.Done < len(u.Leaving) {
		return u.Leaving[u.Done], leave
	}
	return u.Joining[u.Done-len(u.Leaving)], join
}

// moveBatch moves the next hosts, and advances Done. It stops after maxHosts hosts, or at maxBatchBytes.
func (u *bulkUpdate) moveBatch(e *editor, tag *Tag, maxHosts int) error {
	batchBytes := 0
	for range maxHosts {
		if batchBytes >= maxBatchBytes || !u.hasHostsToMove() {
			break
		}
		id, dir := u.nextHost()
		u.Done++

		host := loadHostByID(e.tx, id)
		if host == nil { // The host has been deleted since the update started.
			continue
		}
		batchBytes += len(host.Config)
		if err := e.moveHost(tag, host, dir); err != nil {
			return err
		}
	}
	return nil
}
