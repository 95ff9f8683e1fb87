package hosts

import (
	"encoding/json"
	"strconv"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

// Trail is the history of one host or tag, up to a version. The zero Trail is empty.
type Trail struct {
	history history
	id      uint64
	last    int64
}

// Trail returns the host's history up to its version.
func (h *Host) Trail() Trail { return Trail{hostHistory, h.ID, h.Version} }

// Trail returns the tag's history up to its version.
func (t *Tag) Trail() Trail { return Trail{tagHistory, t.ID, t.Version} }

// Before returns the part of the history below a version.
func (t Trail) Before(version int64) Trail {
	t.last = min(t.last, max(version, 1)-1)
	return t
}

// HostTrail returns the history of the host with a name, or else of the one last deleted under it.
func (inv *Inventory) HostTrail(name string) Trail {
	if host := inv.Host(name); host != nil {
		return host.Trail()
	}
	g, _ := hostHistory.lastGrave(inv.r, fold(name))
	return Trail{hostHistory, g.ID, g.Version}
}

// HostTrailByID returns the history of the host with an id, even if it is deleted.
func (inv *Inventory) HostTrailByID(id uint64) Trail {
	if host := inv.HostByID(id); host != nil {
		return host.Trail()
	}
	trail := Trail{history: hostHistory, id: id}
	for version := range inv.r.Scan(string(hostHistory)+revisionsKey+kv.Uint(id), "") {
		trail.last = int64(kv.ParseUint(version))
	}
	return trail
}

// TagTrail returns the history of a tag, or else of the one last deleted under its name.
func (inv *Inventory) TagTrail(namespace, name string) Trail {
	if tag := inv.Tag(namespace, name); tag != nil {
		return tag.Trail()
	}
	g, _ := tagHistory.lastGrave(inv.r, tagKey(namespace, name))
	return Trail{tagHistory, g.ID, g.Version}
}

// Revision returns one revision of a history, or nil.
func (inv *Inventory) Revision(trail Trail, version int64) *Revision {
	if version < 1 || version > trail.last {
		return nil
	}
	return trail.history.revision(inv.r, trail.id, version)
}

// Revisions returns the last revisions of a history, newest first.
func (inv *Inventory) Revisions(trail Trail, first int) ([]*Revision, error) {
	if err := paging.CheckFirst(first); err != nil {
		return nil, err
	}
	revisions := []*Revision{}
	for version := trail.last; version > 0 && len(revisions) < first; version-- {
		revision := inv.Revision(trail, version)
		if revision == nil { // a rename has skipped it
			continue
		}

		revisions = append(revisions, revision)
	}
	return revisions, nil
}

// HostAfter returns the host as a change of HostKind left it, or nil if it deleted the host.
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
	revision := hostHistory.revision(inv.r, id, document.Version)
	host := &Host{ID: id, Name: revision.Name, Config: revision.Config, Version: revision.Version}
	for _, ref := range revision.Tags {
		host.TagIDs = append(host.TagIDs, ref.ID)
	}
	return host, nil
}

// DeletedHost is a host that can be brought back.
type DeletedHost struct {
	ID      uint64
	Name    string
	Version int64
	Cursor  string
}

// DeletedHosts returns a page of the deleted hosts, by name.
func (inv *Inventory) DeletedHosts(first int, after string) ([]DeletedHost, error) {
	from, err := byDeletion.Start(first, after)
	if err != nil {
		return nil, err
	}
	deleted := []DeletedHost{}
	for key, value := range inv.r.Scan(string(hostHistory)+gravesKey, from) {
		if len(deleted) == first {
			break
		}
		g := kv.Decode[grave](value)
		deleted = append(deleted, DeletedHost{ID: g.ID, Name: g.Name, Version: g.Version, Cursor: byDeletion.Cursor(key)})
	}
	return deleted, nil
}
