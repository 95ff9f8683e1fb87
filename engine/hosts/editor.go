package hosts

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// editor makes the changes of one command. Every write goes through it, so a record, its indexes,
// its revision and its change in the feed cannot part ways, and no rule is passed by. Its methods take records by value and
// never change a slice in place.
type editor struct {
	tx      *engine.Tx
	message string
	refs    map[uint64]TagRef // a cache of the tags' names
	// graph reads the tags, and is replaced whenever one is written.
	graph *Inventory
	// denied is the first refusal, by a rule, of a tag's name or of the commit's size, that has yet to be returned.
	denied error
	// checked is set for a chore that finishes a command whose rights have been checked.
	checked bool
}

func edit(tx *engine.Tx, message string) *editor {
	return &editor{tx: tx, message: message, refs: map[uint64]TagRef{}, graph: Read(tx)}
}

func (e *editor) need(right Right, namespace, name string, id uint64) {
	if e.checked {
		return
	}
	e.denied = cmp.Or(e.denied, Target{namespace, name}.permit(e.tx, id, e.tx.Caller(), right))
}

// refusal returns nil if nothing has been denied since it was last called.
func (e *editor) refusal() (err error) {
	err, e.denied = e.denied, nil
	return err
}

// move notes that a host's revision changes what a tag holds.
func (e *editor) move(tag uint64, host *Host, version int64) {
	ref := e.tagRef(tag)
	e.need(MembersRight, ref.Namespace, ref.Name, tag)
	e.tx.Put(moveKey(tag, host.ID, Moment{e.tx.Now().UnixMilli(), version}), nil)
}

func emptyConfig() json.RawMessage { return json.RawMessage("{}") }

// draftHost returns the host to change: a copy of old, or if old is nil a new one, which saveHost
// must then create.
func (e *editor) draftHost(old *Host, name string) Host {
	if old != nil {
		return *old
	}
	id, version := hostHistory.identify(e.tx, fold(name))
	return Host{ID: id, Name: name, Config: emptyConfig(), Version: version}
}

// updateHost is saveHost, unless that would change nothing.
func (e *editor) updateHost(old *Host, host Host) (*Host, error) {
	if old != nil && old.Name == host.Name && bytes.Equal(old.Config, host.Config) && slices.Equal(old.TagIDs, host.TagIDs) {
		return old, e.refusal()
	}
	return e.saveHost(old, host)
}

// saveHost stores the next version of a host. old is nil if it is being created.
func (e *editor) saveHost(old *Host, host Host) (*Host, error) {
	if err := cmp.Or(e.checkRoom(), checkConfig(host.Config)); err != nil {
		return nil, err
	}
	before := *cmp.Or(old, &Host{})
	// A change that was checked earlier is carried out, even if the host has been given its last tag since.
	if len(host.TagIDs) > max(maxDirectTags, len(before.TagIDs)) && !e.checked {
		return nil, errTooManyTags(host.Name)
	}
	if before.Name != host.Name || !bytes.Equal(before.Config, host.Config) || slices.Equal(before.TagIDs, host.TagIDs) {
		e.need(ConfigRight, Namespace, host.Name, host.ID)
	}
	if old != nil && fold(old.Name) != fold(host.Name) {
		host.Version = max(host.Version, e.succeed(Target{Namespace, host.Name}, host.ID, ConfigRight))
	}
	host.Version++
	change := feed.Change{Kind: HostKind, Op: feed.Created, Key: host.Name, After: e.hostDocument(&host), Needs: ReadHosts(), Context: e.graph.inherited(old, &host)}
	if old != nil {
		change.Op, change.Before = feed.Updated, e.hostDocument(old)
		if old.Name != host.Name {
			change.OldKey = old.Name
		}
	}

	for _, tag := range sorted(before.TagIDs, host.TagIDs) {
		if before.Name != host.Name || slices.Contains(before.TagIDs, tag) != slices.Contains(host.TagIDs, tag) {
			e.move(tag, &host, host.Version)
		}
		if !slices.Contains(before.TagIDs, tag) {
			e.needToPutUnder(e.tagRef(tag), Target{Namespace, host.Name}, host.ID)
		}
	}

	key := fold(host.Name)
	kv.Save(e.tx, hostsKey+key, host)
	if old == nil || old.Name != host.Name || !slices.Equal(old.TagIDs, host.TagIDs) {
		e.unindexHost(old, key)
		e.tx.Put(hostIDsKey+kv.Uint(host.ID), []byte(key))
		if strings.Contains(key, ".") {
			e.tx.Put(domainKey(key), nil)
		}
		for _, tag := range host.TagIDs {
			e.tx.Put(membersKey+kv.Uint(tag)+key, []byte(kv.Uint(host.ID)))
		}
		kv.Add(e.tx, hostCountKey, 1)
	}
	e.record(hostHistory, host.ID, change,
		Revision{Version: host.Version, Name: host.Name, Config: host.Config, Tags: e.tagRefs(host.TagIDs, defaultNamespace)})
	return &host, e.refusal()
}

func errTooManyTags(host string) error {
	return fault.New(fault.LimitExceeded, "the host %q would have more than %d direct tags", host, maxDirectTags)
}

// unindexHost removes all trace of a host, if there is one, but for a record under keep.
func (e *editor) unindexHost(host *Host, keep string) {
	if host == nil {
		return
	}
	key := fold(host.Name)
	if key != keep {
		e.tx.Delete(hostsKey + key)
	}
	e.tx.Delete(hostIDsKey + kv.Uint(host.ID))
	if strings.Contains(key, ".") {
		e.tx.Delete(domainKey(key))
	}
	for _, tag := range host.TagIDs {
		e.tx.Delete(membersKey + kv.Uint(tag) + key)
	}
	kv.Add(e.tx, hostCountKey, -1)
}

func (e *editor) deleteHost(host *Host) error {
	e.need(ConfigRight, Namespace, host.Name, host.ID)
	for _, tag := range host.TagIDs {
		e.move(tag, host, host.Version+1)
	}
	e.unindexHost(host, "")
	hostHistory.bury(e.tx, fold(host.Name), grave{ID: host.ID, Name: host.Name, Version: host.Version + 1})
	e.record(hostHistory, host.ID,
		feed.Change{Kind: HostKind, Op: feed.Deleted, Key: host.Name, Before: e.hostDocument(host), Needs: ReadHosts(), Context: e.graph.inherited(host, nil)},
		Revision{Version: host.Version + 1, Name: host.Name})
	return e.refusal()
}

func (e *editor) record(h history, id uint64, change feed.Change, revision Revision) {
	revision.Op, revision.Message = change.Op, e.message
	revision.UnixMilli, revision.Author = e.tx.Now().UnixMilli(), e.tx.Author()
	kv.Save(e.tx, h.revisionKey(id, revision.Version), revision)
	e.emit(change)
}

// changeBudget keeps a commit small enough for one response, since a subscriber gets it whole or cannot go on.
// Apply depends on it, so changing it takes a new format.
var changeBudget = &engine.Budget{Most: 200 << 20, What: "200 MiB of hosts and tags to change, each counted before and after"}

func (e *editor) emit(change feed.Change) {
	const otherFields = 200
	e.denied = cmp.Or(e.denied, e.tx.Spend(changeBudget, len(change.Before)+len(change.After)+len(change.Key)+otherFields))
	e.tx.Emit(change)
}

// checkRoom stops an import, which goes on after a refusal, from writing more once the budget is spent.
func (e *editor) checkRoom() error { return e.tx.Spend(changeBudget, 0) }

// hostDocument is a host as the feed shows it.
type hostDocument struct {
	ID      string          `json:"id"`
	Name    string          `json:"name"`
	Version int64           `json:"version"`
	Tags    []string        `json:"tags"`
	Config  json.RawMessage `json:"config"`
}

func (e *editor) hostDocument(host *Host) json.RawMessage {
	return document(host.ID, host.Name, host.Version, e.graph.TagNames(host), host.Config)
}

func (e *editor) tagRef(id uint64) TagRef {
	if _, ok := e.refs[id]; !ok {
		tag := loadTagByID(e.tx, id)
		e.refs[id] = TagRef{ID: id, Namespace: tag.Namespace, Name: tag.Name}
	}
	return e.refs[id]
}

// tagRefs names tags, leaving out the namespace of those in home.
func (e *editor) tagRefs(ids []uint64, home string) []TagRef {
	refs := make([]TagRef, len(ids))
	for i, id := range ids {
		if refs[i] = e.tagRef(id); refs[i].Namespace == home {
			refs[i].Namespace = ""
		}
	}
	return refs
}

// retag returns a host's direct tags with those of some full names added, and with
// replace, the others removed from the default namespace and from those of the names.
func (e *editor) retag(ids []uint64, names []string, replace bool) []uint64 {
	named := map[string]bool{defaultNamespace: true}
	for _, name := range names {
		namespace, _ := SplitName(name)
		named[namespace] = true
	}
	ids = slices.DeleteFunc(slices.Clone(ids), func(id uint64) bool {
		return replace && named[e.tagRef(id).Namespace]
	})
	for _, name := range names {
		if id := e.ensureTag(SplitName(name)); !isAll(SplitName(name)) {
			ids = append(ids, id)
		}
	}
	return sorted(ids)
}

// revive returns the tags of an old revision. It follows renames, and creates those that are gone.
func (e *editor) revive(refs []TagRef, home string) []uint64 {
	ids := make([]uint64, len(refs))
	for i, ref := range refs {
		if ids[i] = ref.ID; loadTagByID(e.tx, ref.ID) == nil {
			ids[i] = e.ensureTag(cmp.Or(ref.Namespace, home), ref.Name)
		}
	}
	return sorted(ids)
}

// sorted returns a new sorted set of the ids in the lists.
func sorted(lists ...[]uint64) []uint64 {
	ids := slices.Concat(lists...)
	slices.Sort(ids)
	return slices.Compact(ids)
}

func without(ids []uint64, id uint64) []uint64 {
	return slices.DeleteFunc(slices.Clone(ids), func(other uint64) bool { return other == id })
}
