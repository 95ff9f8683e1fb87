package hosts

import (
	"bytes"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// draftHost returns a host for the command to modify and then save. The draft is a copy of old, or a new host if old
// is nil. Drafting a new host takes a fresh id, or removes the name's tombstone, so the command must save that host.
func (e *editor) draftHost(old *Host, name string) Host {
	if old != nil {
		return *old
	}
	id, version := hostHistories.claimID(e.tx, fold(name))
	return Host{ID: id, Name: name, Config: emptyConfig(), Version: version}
}

// saveHostIfChanged calls saveHost if host differs from old. Otherwise it returns old, and creates no revision.
func (e *editor) saveHostIfChanged(old *Host, host Host) (*Host, error) {
	if old != nil && sameNameAndConfig(old, &host) && slices.Equal(old.TagIDs, host.TagIDs) {
		return old, e.takeError()
	}
	return e.saveHost(old, host)
}

func sameNameAndConfig(a, b *Host) bool { return a.Name == b.Name && bytes.Equal(a.Config, b.Config) }

// saveHost stores the next version of a host. old is nil if the host is being created.
func (e *editor) saveHost(old *Host, host Host) (*Host, error) {
	var before Host // stays empty for a new host
	if old != nil {
		before = *old
	}
	if err := e.checkHostLimits(&before, &host); err != nil {
		return nil, err
	}

	sameTags := slices.Equal(before.TagIDs, host.TagIDs)
	onlyTagsChange := sameNameAndConfig(&before, &host) && !sameTags
	if !onlyTagsChange {
		e.require(ConfigRight, host.target(), host.ID)
	}
	if old != nil && fold(old.Name) != fold(host.Name) {
		lastVersion := e.takeOverName(host.target(), host.ID, ConfigRight)
		host.Version = max(host.Version, lastVersion)
	}
	host.Version++

	change := e.hostChange(old, &host)
	e.recordMemberships(&before, &host)

	key := fold(host.Name)
	kv.Save(e.tx, hostsKey+key, host)
	if old == nil || old.Name != host.Name || !sameTags {
		if old != nil {
			e.removeHostKeys(old, key)
		}
		e.indexHost(&host, key)
	}
	e.addRevision(hostHistories, host.ID, change, Revision{
		Version: host.Version,
		Name:    host.Name,
		Config:  host.Config,
		Tags:    e.tagRefs(host.TagIDs, defaultNamespace),
	})
	return &host, e.takeError()
}

func (e *editor) checkHostLimits(before, host *Host) error {
	if err := e.checkBudget(); err != nil {
		return err
	}
	if err := checkConfig(host.Config); err != nil {
		return err
	}
	// A bulk update must finish, even if the host has reached its limit of tags since the update was checked.
	// A host can therefore be over the limit, and such a host may keep the number of tags that it has.
	tagLimit := max(maxDirectTags, len(before.TagIDs))
	if len(host.TagIDs) > tagLimit && !e.alreadyChecked {
		return errTooManyTags(host.Name)
	}
	return nil
}

func errTooManyTags(host string) error {
	return fault.New(fault.LimitExceeded, "the host %q would have more than %d direct tags", host, maxDirectTags)
}

// hostChange returns the feed's change for saving a host. old is nil if the host is being created.
func (e *editor) hostChange(old, host *Host) feed.Change {
	change := feed.Change{
		Kind:    HostKind,
		Op:      feed.Created,
		Key:     host.Name,
		After:   e.inventory.hostDocument(host),
		Needs:   ReadHosts(),
		Context: e.inventory.changeContext(old, host),
	}
	if old == nil {
		return change
	}
	change.Op = feed.Updated
	change.Before = e.inventory.hostDocument(old)
	if old.Name != host.Name {
		change.OldKey = old.Name
	}
	return change
}

// recordMemberships handles each tag that a host joins or leaves: it checks the caller's rights, and adds to the tag's
// member history. A rename counts as a change of members for every tag that the host is in.
func (e *editor) recordMemberships(before, host *Host) {
	renamed := before.Name != host.Name
	for _, tag := range union(before.TagIDs, host.TagIDs) {
		wasMember := slices.Contains(before.TagIDs, tag)
		isMember := slices.Contains(host.TagIDs, tag)
		if renamed || wasMember != isMember {
			e.recordMemberChange(tag, host.ID, host.Version)
		}
		if !wasMember {
			e.requirePlacement(e.tagRef(tag), host.target(), host.ID)
		}
	}
}

// recordMemberChange requires the right to change a tag's members. It notes in the tag's member history that this
// version of the host has changed them.
func (e *editor) recordMemberChange(tag, host uint64, version int64) {
	e.require(MembersRight, e.tagRef(tag).target(), tag)
	revision := Moment{UnixMilli: e.tx.Now().UnixMilli(), Version: version}
	e.tx.Put(memberHistoryEntry(tag, host, revision), nil)
}

// indexHost adds a host to the indexes and to the count of hosts. key is the host's name in lower case.
func (e *editor) indexHost(host *Host, key string) {
	e.tx.Put(hostIDsKey+kv.Uint(host.ID), []byte(key))
	if strings.Contains(key, ".") {
		e.tx.Put(domainKey(key), nil)
	}
	for _, tag := range host.TagIDs {
		e.tx.Put(membersKey+kv.Uint(tag)+key, []byte(kv.Uint(host.ID)))
	}
	kv.Add(e.tx, hostCountKey, 1)
}

// removeHostKeys undoes indexHost, and deletes the stored host. keepKey is the host key under which the caller has just
// saved the next version, or "". The record under keepKey is not deleted.
func (e *editor) removeHostKeys(host *Host, keepKey string) {
	key := fold(host.Name)
	if key != keepKey {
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

// deleteHost replaces a host with a tombstone. The deletion is the host's last revision.
func (e *editor) deleteHost(host *Host) error {
	version := host.Version + 1
	e.require(ConfigRight, host.target(), host.ID)
	for _, tag := range host.TagIDs {
		e.recordMemberChange(tag, host.ID, version)
	}

	e.removeHostKeys(host, "")
	hostHistories.addTombstone(e.tx, fold(host.Name), tombstone{ID: host.ID, Name: host.Name, Version: version})

	change := feed.Change{
		Kind:    HostKind,
		Op:      feed.Deleted,
		Key:     host.Name,
		Before:  e.inventory.hostDocument(host),
		Needs:   ReadHosts(),
		Context: e.inventory.changeContext(host, nil),
	}
	e.addRevision(hostHistories, host.ID, change, Revision{Version: version, Name: host.Name})
	return e.takeError()
}

// addTags adds the named tags to the ids of a host's direct tags, and returns the new list. It creates missing tags.
// The tag "all" is never listed, since it holds every host implicitly.
func (e *editor) addTags(ids []uint64, fullNames []string) []uint64 {
	var added []uint64
	for _, fullName := range fullNames {
		namespace, name := SplitName(fullName)
		id := e.ensureTag(namespace, name)
		if !isAllTag(namespace, name) {
			added = append(added, id)
		}
	}
	return union(ids, added)
}

// replaceTags is like addTags, but first removes the host's tags in the default namespace and in every namespace
// that fullNames mentions. Tags in other namespaces stay.
func (e *editor) replaceTags(ids []uint64, fullNames []string) []uint64 {
	replaced := map[string]bool{defaultNamespace: true}
	for _, fullName := range fullNames {
		namespace, _ := SplitName(fullName)
		replaced[namespace] = true
	}
	kept := slices.DeleteFunc(slices.Clone(ids), func(id uint64) bool {
		return replaced[e.tagRef(id).Namespace]
	})
	return e.addTags(kept, fullNames)
}
