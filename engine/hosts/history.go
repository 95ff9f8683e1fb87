package hosts

import (
	"encoding/json"
	"strconv"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// History refers to the revisions of one host or tag, up to some version. Pass it to [Inventory.Revisions] to read
// them. The zero History has no revisions.
type History struct {
	store       historyStore
	id          uint64
	lastVersion int64
}

// History returns the host's history, up to and including h.Version.
func (h *Host) History() History {
	return History{store: hostHistories, id: h.ID, lastVersion: h.Version}
}

// History returns the tag's history, up to and including t.Version.
func (t *Tag) History() History {
	return History{store: tagHistories, id: t.ID, lastVersion: t.Version}
}

// Before returns the part of the history whose versions are less than version.
func (h History) Before(version int64) History {
	previous := max(version, 1) - 1
	h.lastVersion = min(h.lastVersion, previous)
	return h
}

// History returns the HostHistory or the TagHistory of a target, depending on its namespace.
func (inv *Inventory) History(t Target) History {
	if t.Namespace == Namespace {
		return inv.HostHistory(t.Name)
	}
	return inv.TagHistory(t.Namespace, t.Name)
}

// HostHistory returns the history of the named host. If there is no such host, it returns the history of the
// host that was last deleted under the name, or else an empty history.
func (inv *Inventory) HostHistory(name string) History {
	if host := inv.Host(name); host != nil {
		return host.History()
	}
	deleted, _ := hostHistories.newestTombstone(inv.r, fold(name))
	return deleted.history(hostHistories)
}

// HostHistoryByID returns the history of the host with the given id, even if the host has been deleted.
func (inv *Inventory) HostHistoryByID(id uint64) History {
	if host := inv.HostByID(id); host != nil {
		return host.History()
	}
	history := History{store: hostHistories, id: id}
	for version := range inv.r.Scan(hostHistories.revisionsOf(id), "") {
		history.lastVersion = int64(kv.ParseUint(version))
	}
	return history
}

// TagHistory returns the history of a tag. If there is no such tag, it returns the history of the tag that was last
// deleted under the name, or else an empty history.
func (inv *Inventory) TagHistory(namespace, name string) History {
	if tag := inv.Tag(namespace, name); tag != nil {
		return tag.History()
	}
	deleted, _ := tagHistories.newestTombstone(inv.r, tagKey(namespace, name))
	return deleted.history(tagHistories)
}

// Revision returns one revision of a history, or nil if the history has no such version.
func (inv *Inventory) Revision(history History, version int64) *Revision {
	if version < 1 || version > history.lastVersion {
		return nil
	}
	return history.store.revision(inv.r, history.id, version)
}

func (inv *Inventory) lastRevision(history History) *Revision {
	return inv.Revision(history, history.lastVersion)
}

// Revisions returns a history's revisions, starting with the newest. first is the maximum number to return.
func (inv *Inventory) Revisions(history History, first int) ([]*Revision, error) {
	if err := paging.CheckFirst(first); err != nil {
		return nil, err
	}
	revisions := []*Revision{}
	for version := history.lastVersion; version > 0 && len(revisions) < first; version-- {
		// A record skips version numbers when it is renamed to the name of a deleted record.
		if revision := inv.Revision(history, version); revision != nil {
			revisions = append(revisions, revision)
		}
	}
	return revisions, nil
}

// HostAfter returns a host as it was just after a change of HostKind, or nil if the change deleted the host.
func (inv *Inventory) HostAfter(change *feed.Change) (*Host, error) {
	if change.After == nil {
		return nil, nil
	}
	var document hostDocument
	if err := json.Unmarshal(change.After, &document); err != nil {
		return nil, err
	}
	id, err := strconv.ParseUint(document.ID, 10, 64)
	if err != nil {
		return nil, err
	}

	revision := hostHistories.revision(inv.r, id, document.Version)
	host := &Host{ID: id, Name: revision.Name, Config: revision.Config, Version: revision.Version}
	for _, ref := range revision.Tags {
		host.TagIDs = append(host.TagIDs, ref.ID)
	}
	return host, nil
}

// DeletedHost is a deleted host, which RollbackHost can restore.
type DeletedHost struct {
	ID   uint64
	Name string
	// Version is the version of the revision that records the deletion.
	Version int64
	// Cursor can be passed to DeletedHosts to continue after this host.
	Cursor string
}

// DeletedHosts returns a page of the deleted hosts, in order of name. first is the size of the page, and after is
// the cursor of the previous page's last host, or empty.
func (inv *Inventory) DeletedHosts(first int, after string) ([]DeletedHost, error) {
	from, err := deletedHostOrder.Start(first, after)
	if err != nil {
		return nil, err
	}
	page := []DeletedHost{}
	for key, value := range inv.r.Scan(string(hostHistories)+tombstonesKey, from) {
		if len(page) == first {
			break
		}
		deleted := kv.Decode[tombstone](value)
		page = append(page, DeletedHost{
			ID:      deleted.ID,
			Name:    deleted.Name,
			Version: deleted.Version,
			Cursor:  deletedHostOrder.Cursor(key),
		})
	}
	return page, nil
}
