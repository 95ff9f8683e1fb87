package hosts

import (
	"cmp"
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

// ImportMode is what an import does with a record that exists, named as in the GraphQL schema.
type ImportMode string

const (
	importUpdate  ImportMode = "UPDATE"
	importReplace ImportMode = "REPLACE"
	importSkip    ImportMode = "SKIP"
	importFail    ImportMode = "FAIL"
)

// Import creates or changes many hosts and tags, which it knows by their full names. If any of them has a
// problem it changes nothing, and its result lists every problem.
type Import struct {
	Hosts    []ImportItem `cbor:"1,keyasint,omitempty"`
	Tags     []ImportItem `cbor:"2,keyasint,omitempty"`
	Existing ImportMode   `cbor:"3,keyasint"`
	Message  string       `cbor:"4,keyasint,omitempty"`
}

// ImportItem is a host or a tag.
type ImportItem struct {
	Name   string          `cbor:"1,keyasint"`
	Config json.RawMessage `cbor:"2,keyasint,omitempty"`
	// Tags are a host's direct tags, or a tag's children.
	Tags     []string `cbor:"3,keyasint,omitempty"`
	Priority *int32   `cbor:"4,keyasint,omitempty"`
}

// ImportResult is what an Import did, or would have done but for its problems.
type ImportResult struct {
	Hosts    ImportCounts    `cbor:"1,keyasint"`
	Tags     ImportCounts    `cbor:"2,keyasint"`
	Problems []ImportProblem `cbor:"3,keyasint,omitempty"`
}

// ImportCounts sorts the items of one kind by what happened to them.
type ImportCounts struct {
	Created   int32 `cbor:"1,keyasint"`
	Updated   int32 `cbor:"2,keyasint"`
	Unchanged int32 `cbor:"3,keyasint"`
}

// ImportProblem is why one item cannot be imported.
type ImportProblem struct {
	Kind    feed.Kind `cbor:"1,keyasint"`
	Index   int32     `cbor:"2,keyasint"`
	Message string    `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (Import) Op() string { return "hosts.import" }

// Needs implements engine.Command.
func (Import) Needs() access.Scope { return access.Write(domain, "") }

// ChecksCaller implements engine.CallerChecker.
func (Import) ChecksCaller() {}

// Validate implements engine.Command. Apply checks the items, so as to list all problems at once.
func (c Import) Validate() error {
	if len(c.Hosts) > maxListed || len(c.Tags) > maxListed {
		return fault.New(fault.LimitExceeded, "one import may have %d hosts and as many tags: send it in parts", maxListed)
	}
	if !slices.Contains([]ImportMode{importUpdate, importReplace, importSkip, importFail}, c.Existing) {
		return fault.New(fault.BadInput, "there is no import mode %q", c.Existing)
	}
	return checkMessage(c.Message)
}

var errProblems = errors.New("the import has problems")

// Apply implements engine.Command.
func (c Import) Apply(tx *engine.Tx) (ImportResult, error) {
	run := &importRun{editor: edit(tx, c.Message), mode: c.Existing}
	_ = tx.Try(func() error {
		run.tags(c.Tags)
		run.hosts(c.Hosts)
		if len(run.result.Problems) > 0 {
			return errProblems
		}
		return nil
	})
	return run.result, nil
}

type importRun struct {
	*editor
	mode   ImportMode
	result ImportResult
}

// failed records err, if it is not nil, as a problem of an item.
func (r *importRun) failed(kind feed.Kind, index int, err error) bool {
	if err != nil {
		r.result.Problems = append(r.result.Problems, ImportProblem{Kind: kind, Index: int32(index), Message: err.Error()})
	}
	return err != nil
}

// check checks an item by itself, and that its key is not among those seen.
func (item ImportItem) check(what, key string, seen map[string]bool) error {
	if seen[key] {
		return fault.New(fault.BadInput, "the %s %s is given twice", what, fault.Quote(item.Name))
	}
	seen[key] = true
	if what == "host" {
		return cmp.Or(checkName(what, item.Name), checkConfig(item.Config), checkFullNames(item.Tags...))
	}
	namespace, _ := SplitName(item.Name)
	return cmp.Or(checkFullNames(item.Name), checkConfig(item.Config), checkNames("tag", item.children(namespace)))
}

// children returns a tag's, whose names may start with its namespace.
func (item ImportItem) children(namespace string) (names []string) {
	for _, name := range item.Tags {
		names = append(names, strings.TrimPrefix(name, namespace+"/"))
	}
	return names
}

func (r *importRun) config(old, given json.RawMessage) json.RawMessage {
	if r.mode == importReplace {
		old = nil
	}
	return rawjson.Merge(old, given).JSON()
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

func (r *importRun) hosts(items []ImportItem) {
	seen := map[string]bool{}
	for i, item := range items {
		if r.failed(HostKind, i, item.check("host", fold(item.Name), seen)) {
			continue
		}
		old := loadHost(r.tx, item.Name)
		saved, err := old, error(nil)
		if old != nil && r.mode == importFail {
			err = fault.New(fault.Conflict, "the host %q exists already: take it out, or choose to update or skip those that exist", old.Name)
		} else if old == nil || r.mode != importSkip {
			host := r.draftHost(old, item.Name)
			host.Config = r.config(host.Config, item.Config)
			host.TagIDs = r.retag(host.TagIDs, item.Tags, r.mode == importReplace)
			saved, err = r.updateHost(old, host)
		}
		if !r.failed(HostKind, i, err) {
			r.result.Hosts.add(old != nil, saved != old)
		}
	}
}

// tags drafts all tags before it saves any, so that one which is named as a child before its own
// turn is still created by a single revision.
func (r *importRun) tags(items []ImportItem) {
	type draft struct {
		index int
		old   *Tag
		tag   Tag
	}
	var drafts []draft
	seen := map[string]bool{}
	for i, item := range items {
		if namespace, name := SplitName(item.Name); !r.failed(TagKind, i, item.check("tag", tagKey(namespace, name), seen)) {
			old := loadTag(r.tx, namespace, name)
			drafts = append(drafts, draft{i, old, r.draftTag(old, namespace, name)})
		}
	}
	for _, d := range drafts {
		saved, err := d.old, error(nil)
		if d.old == nil || r.mode != importSkip {
			saved, err = r.updateTag(d.old, r.mergeTag(d.tag, items[d.index]))
		}
		if !r.failed(TagKind, d.index, err) {
			r.result.Tags.add(d.old != nil, saved != d.old)
		}
	}
	walked := map[uint64]bool{}
	for _, d := range drafts {
		r.failed(TagKind, d.index, r.checkCycles(d.tag.ID, walked))
	}
}

func (r *importRun) mergeTag(tag Tag, item ImportItem) Tag {
	if r.mode == importReplace {
		tag.Priority, tag.ChildIDs = defaultPriority, nil
	}
	if item.Priority != nil {
		tag.Priority = *item.Priority
	}
	tag.Config = r.config(tag.Config, item.Config)
	tag.ChildIDs = sorted(tag.ChildIDs, r.ensureTags(tag.Namespace, item.children(tag.Namespace)))
	return tag
}
