package hosts

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// ImportMode says what an import does with a record that already exists. The values are those of the GraphQL enum.
type ImportMode string

const (
	// importUpdate merges the item into the existing record.
	importUpdate ImportMode = "UPDATE"
	// importReplace replaces the existing record's config and tags. For a tag, it also replaces the priority.
	importReplace ImportMode = "REPLACE"
	// importSkip leaves the existing record unchanged.
	importSkip ImportMode = "SKIP"
	// importFail reports an existing host as a problem. An existing tag is merged, as by importUpdate.
	importFail ImportMode = "FAIL"
)

// Import creates or changes many hosts and tags. Tags are given by their full names. If any item has a problem, the
// import changes nothing, and its result lists every problem.
type Import struct {
	Hosts    []ImportItem `cbor:"1,keyasint,omitempty"`
	Tags     []ImportItem `cbor:"2,keyasint,omitempty"`
	Existing ImportMode   `cbor:"3,keyasint"`
	Message  string       `cbor:"4,keyasint,omitempty"`
}

// ImportItem is one host or one tag of an Import.
type ImportItem struct {
	Name   string          `cbor:"1,keyasint"`
	Config json.RawMessage `cbor:"2,keyasint,omitempty"`
	// Tags are a host's direct tags, or a tag's children.
	Tags []string `cbor:"3,keyasint,omitempty"`
	// Priority is used only for a tag.
	Priority *int32 `cbor:"4,keyasint,omitempty"`
}

// ImportResult says what an Import did. If there are problems, the counts say what it would have done with the other
// items.
type ImportResult struct {
	Hosts    ImportCounts    `cbor:"1,keyasint"`
	Tags     ImportCounts    `cbor:"2,keyasint"`
	Problems []ImportProblem `cbor:"3,keyasint,omitempty"`
}

// ImportCounts counts the hosts, or the tags, of an import by what happened to them.
type ImportCounts struct {
	Created   int32 `cbor:"1,keyasint"`
	Updated   int32 `cbor:"2,keyasint"`
	Unchanged int32 `cbor:"3,keyasint"`
}

func (c *ImportCounts) add(existed, changed bool) {
	switch {
	case !existed:
		c.Created++
	case changed:
		c.Updated++
	default:
		c.Unchanged++
	}
}

// ImportProblem says why one item cannot be imported.
type ImportProblem struct {
	Kind feed.Kind `cbor:"1,keyasint"`
	// Index is the item's index in Import.Hosts or in Import.Tags, depending on Kind.
	Index   int32  `cbor:"2,keyasint"`
	Message string `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (Import) Op() string { return "hosts.import" }

// Needs implements engine.Command.
func (Import) Needs() access.Scope { return access.Write(domain, "") }

// ChecksCaller implements engine.CallerChecker.
func (Import) ChecksCaller() {}

// Validate implements engine.Command. It leaves the items to Apply, which can report all of their problems at once.
func (c Import) Validate() error {
	if len(c.Hosts) > maxListLength || len(c.Tags) > maxListLength {
		return fault.New(fault.LimitExceeded, "one import may have %d hosts and as many tags: send it in parts",
			maxListLength)
	}
	if !slices.Contains([]ImportMode{importUpdate, importReplace, importSkip, importFail}, c.Existing) {
		return fault.New(fault.BadInput, "there is no import mode %q", c.Existing)
	}
	return checkMessage(c.Message)
}

var errImportHasProblems = errors.New("the import has problems")

// Apply implements engine.Command.
func (c Import) Apply(tx *engine.Tx) (ImportResult, error) {
	im := &importer{editor: newEditor(tx, c.Message), mode: c.Existing}
	// The error only makes Try undo the writes. The command itself succeeds, and returns the problems.
	_ = tx.Try(func() error {
		im.importTags(c.Tags)
		im.importHosts(c.Hosts)
		if len(im.result.Problems) > 0 {
			return errImportHasProblems
		}
		return nil
	})
	return im.result, nil
}

// importer applies one Import, and collects its result.
type importer struct {
	*editor
	mode   ImportMode
	result ImportResult
}

func (im *importer) addProblem(kind feed.Kind, index int, err error) {
	problem := ImportProblem{Kind: kind, Index: int32(index), Message: err.Error()}
	im.result.Problems = append(im.result.Problems, problem)
}

func (im *importer) importHosts(items []ImportItem) {
	seen := map[string]bool{}
	for i, item := range items {
		if err := item.checkHost(seen); err != nil {
			im.addProblem(HostKind, i, err)
			continue
		}
		old := loadHost(im.tx, item.Name)
		saved, err := im.importHost(old, item)
		if err != nil {
			im.addProblem(HostKind, i, err)
			continue
		}
		im.result.Hosts.add(old != nil, saved != old)
	}
}

// importHost saves one host. old is nil if the host does not exist. If nothing changes, importHost returns old.
func (im *importer) importHost(old *Host, item ImportItem) (*Host, error) {
	if old != nil && im.mode == importFail {
		return nil, fault.New(fault.Conflict,
			"the host %q exists already: take it out, or choose to update or skip those that exist", old.Name)
	}
	if old != nil && im.mode == importSkip {
		return old, nil
	}

	host := im.draftHost(old, item.Name)
	host.Config = im.mergeConfig(host.Config, item.Config)
	if im.mode == importReplace {
		host.TagIDs = im.replaceTags(host.TagIDs, item.Tags)
	} else {
		host.TagIDs = im.addTags(host.TagIDs, item.Tags)
	}
	return im.saveHostIfChanged(old, host)
}

// tagDraft is a valid tag item that is waiting to be saved.
type tagDraft struct {
	index int  // in Import.Tags
	old   *Tag // nil if the tag is new
	tag   Tag
}

// importTags drafts all tags before it saves any. Otherwise a new tag that an earlier item names as a child would
// get two revisions: one that creates it empty, and one from its own item.
func (im *importer) importTags(items []ImportItem) {
	var drafts []tagDraft
	seen := map[string]bool{}
	for i, item := range items {
		if err := item.checkTag(seen); err != nil {
			im.addProblem(TagKind, i, err)
			continue
		}
		namespace, name := SplitName(item.Name)
		old := loadTag(im.tx, namespace, name)
		tag := im.draftTag(old, namespace, name)
		drafts = append(drafts, tagDraft{index: i, old: old, tag: tag})
	}

	for _, draft := range drafts {
		saved, err := im.importTag(draft, items[draft.index])
		if err != nil {
			im.addProblem(TagKind, draft.index, err)
			continue
		}
		im.result.Tags.add(draft.old != nil, saved != draft.old)
	}

	visited := map[uint64]bool{}
	for _, draft := range drafts {
		if err := im.checkCycles(draft.tag.ID, visited); err != nil {
			im.addProblem(TagKind, draft.index, err)
		}
	}
}

// importTag saves one tag. If nothing changes, it returns draft.old.
func (im *importer) importTag(draft tagDraft, item ImportItem) (*Tag, error) {
	if draft.old != nil && im.mode == importSkip {
		return draft.old, nil
	}

	tag := draft.tag
	if im.mode == importReplace {
		tag.Priority = defaultPriority
		tag.ChildIDs = nil
	}
	if item.Priority != nil {
		tag.Priority = *item.Priority
	}
	tag.Config = im.mergeConfig(tag.Config, item.Config)
	children := im.ensureTags(tag.Namespace, item.childNames(tag.Namespace))
	tag.ChildIDs = union(tag.ChildIDs, children)
	return im.saveTagIfChanged(draft.old, tag)
}

// mergeConfig copies the imported config's top-level keys over the old config's. With importReplace it
// discards the old config first.
func (im *importer) mergeConfig(old, imported json.RawMessage) json.RawMessage {
	if im.mode == importReplace {
		old = nil
	}
	return rawjson.Merge(old, imported).JSON()
}

// checkHost validates the item as a host. seen holds the keys of the earlier hosts. checkHost adds this item's key.
func (item ImportItem) checkHost(seen map[string]bool) error {
	if err := item.checkUnique("host", fold(item.Name), seen); err != nil {
		return err
	}
	if err := checkName("host", item.Name); err != nil {
		return err
	}
	if err := checkConfig(item.Config); err != nil {
		return err
	}
	return checkFullNames(item.Tags)
}

// checkTag validates the item as a tag. seen holds the keys of the earlier tags. checkTag adds this item's key.
func (item ImportItem) checkTag(seen map[string]bool) error {
	namespace, name := SplitName(item.Name)
	if err := item.checkUnique("tag", tagKey(namespace, name), seen); err != nil {
		return err
	}
	if err := checkTagName(namespace, name); err != nil {
		return err
	}
	if err := checkConfig(item.Config); err != nil {
		return err
	}
	return checkNames("tag", item.childNames(namespace))
}

// checkUnique fails if the item's key is in seen, and otherwise adds the key.
func (item ImportItem) checkUnique(noun, key string, seen map[string]bool) error {
	if seen[key] {
		return fault.New(fault.BadInput, "the %s %s is given twice", noun, fault.Quote(item.Name))
	}
	seen[key] = true
	return nil
}

// childNames returns the names of a tag item's children. An item may write a child with or without the tag's own
// namespace, and childNames removes that namespace.
func (item ImportItem) childNames(namespace string) []string {
	var names []string
	for _, name := range item.Tags {
		names = append(names, strings.TrimPrefix(name, namespace+"/"))
	}
	return names
}
