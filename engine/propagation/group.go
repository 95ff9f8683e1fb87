package propagation

import (
	"cmp"
	"reflect"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Apply depends on these, so changing one takes a new format.
const maxGroups, maxMembers, maxPartitions = 1000, 256, 256

// Group is consumers that share a selection of changes.
type Group struct {
	Name      string    `cbor:"1,keyasint"`
	Selection Selection `cbor:"2,keyasint"`
	// Timeout is how long a member may be silent.
	Timeout    time.Duration `cbor:"3,keyasint"`
	Partitions []Partition   `cbor:"4,keyasint"`
	// Members are in the order in which they have joined.
	Members []Member `cbor:"5,keyasint,omitempty"`
}

// Partition is the changes whose keys have one hash.
type Partition struct {
	Checkpoint feed.Cursor `cbor:"1,keyasint"`
	// Member is empty while the group has none.
	Member string `cbor:"2,keyasint,omitempty"`
	// Turn is new whenever the checkpoint or the member is.
	Turn uint64 `cbor:"3,keyasint"`
}

// Member is a consumer.
type Member struct {
	Name     string         `cbor:"1,keyasint"`
	Deadline engine.Instant `cbor:"2,keyasint"`
}

// GroupScope returns the scope for seeing a group, or every one if it is empty.
func GroupScope(name string) access.Scope { return access.Read(domain, name) }

// findGroup returns nil if there is none.
func findGroup(r kv.Getter, name string) *Group { return kv.Load[Group](r, groupsKey+name) }

// NeedGroup returns one that must exist.
func NeedGroup(r kv.Getter, name string) (*Group, error) {
	if g := findGroup(r, name); g != nil {
		return g, nil
	}
	return nil, fault.New(fault.NotFound, "there is no consumer group %s: add it with putConsumerGroup", fault.Quote(name))
}

// Groups returns by name those that the caller may see.
func Groups(r kv.Reader, caller access.Caller) []*Group {
	return slices.DeleteFunc(kv.DecodeAll[Group](r, groupsKey), func(g *Group) bool { return !caller.May(GroupScope(g.Name)) })
}

// Member returns the one with a name, or nil.
func (g *Group) Member(name string) *Member {
	if i := slices.IndexFunc(g.Members, func(m Member) bool { return m.Name == name }); i >= 0 {
		return &g.Members[i]
	}
	return nil
}

// timerKey is for the first deadline, and is empty if there is none.
func (g *Group) timerKey() string {
	if g == nil || len(g.Members) == 0 {
		return ""
	}
	first := slices.MinFunc(g.Members, func(a, b Member) int { return cmp.Compare(a.Deadline, b.Deadline) })
	return timersKey + kv.Uint(uint64(first.Deadline)) + g.Name
}

// share gives every member as many partitions as any other, or one more or less, and moves as few as it can.
func (g *Group) share(w kv.Writer) {
	held := map[string]int{}
	for _, p := range g.Partitions {
		held[p.Member]++
	}
	quotas := map[string]int{}
	ranked := slices.SortedStableFunc(slices.Values(g.Members), func(a, b Member) int { return held[b.Name] - held[a.Name] })
	for i, m := range ranked {
		quotas[m.Name] = (len(g.Partitions) + len(ranked) - 1 - i) / len(ranked)
	}
	var free []*Partition
	for i := range g.Partitions {
		if p := &g.Partitions[i]; quotas[p.Member] > 0 {
			quotas[p.Member]--
		} else if p.Member != "" || len(ranked) > 0 {
			free = append(free, p)
		}
	}
	for _, p := range free {
		p.Member, p.Turn = "", kv.Add(w, serialKey, 1)
		if i := slices.IndexFunc(ranked, func(m Member) bool { return quotas[m.Name] > 0 }); i >= 0 {
			p.Member = ranked[i].Name
			quotas[p.Member]--
		}
	}
}

// OfGroup is embedded by the commands on one group.
type OfGroup struct {
	Group string `cbor:"1,keyasint"`
}

// Needs implements engine.Command.
func (o OfGroup) Needs() access.Scope { return access.Write(domain, o.Group) }

// Validate implements engine.Command.
func (o OfGroup) Validate() error { return checkName("group", o.Group) }

// AllowedOnFullDisk implements engine.FullDiskCommand, as for admins.
func (OfGroup) AllowedOnFullDisk() {}

// change saves what fn makes of a group that must exist.
func (o OfGroup) change(tx *engine.Tx, fn func(*Group) error) (*Group, error) {
	g, err := NeedGroup(tx, o.Group)
	if err != nil {
		return nil, err
	}
	if timer := g.timerKey(); timer != "" {
		tx.Delete(timer)
	}
	if err := fn(g); err != nil {
		return nil, err
	}
	g.share(tx)
	if kv.Save(tx, groupsKey+g.Name, g); len(g.Members) > 0 {
		tx.Put(g.timerKey(), nil)
	}
	return g, nil
}

// PutGroup creates a group. For one that exists it changes only the timeout, so that every consumer can send it at its start.
type PutGroup struct {
	OfGroup
	Selection  Selection     `cbor:"2,keyasint"`
	Start      Start         `cbor:"3,keyasint"`
	Partitions int32         `cbor:"4,keyasint"`
	Timeout    time.Duration `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (PutGroup) Op() string { return "propagation.putGroup" }

// Validate implements engine.Command.
func (c PutGroup) Validate() error {
	return cmp.Or(c.OfGroup.Validate(), fault.CheckRange("partitions", &c.Partitions, 1, maxPartitions), fault.CheckRange("timeout", &c.Timeout, 300*time.Millisecond, time.Hour))
}

// Apply implements engine.Command.
func (c PutGroup) Apply(tx *engine.Tx) (*Group, error) {
	if findGroup(tx, c.Group) == nil {
		if kv.Count(tx, groupsKey, maxGroups) >= maxGroups {
			return nil, fault.New(fault.LimitExceeded, "there may be %d consumer groups", maxGroups)
		}
		kv.Save(tx, groupsKey+c.Group, Group{Name: c.Group, Selection: c.Selection, Timeout: c.Timeout, Partitions: make([]Partition, c.Partitions)})
		return ResetGroup{c.OfGroup, c.Start}.Apply(tx)
	}
	return c.change(tx, func(g *Group) error {
		if g.Timeout = c.Timeout; !reflect.DeepEqual(g.Selection, c.Selection) || len(g.Partitions) != int(c.Partitions) {
			return fault.New(fault.Conflict, "the group %s has other kinds, another filter or other partitions, which cannot change: delete it, or take another name", g.Name)
		}
		return nil
	})
}

// ResetGroup moves every checkpoint.
type ResetGroup struct {
	OfGroup
	Start Start `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (ResetGroup) Op() string { return "propagation.resetGroup" }

// Apply implements engine.Command.
func (c ResetGroup) Apply(tx *engine.Tx) (*Group, error) {
	return c.change(tx, func(g *Group) error {
		cursor, err := c.Start.cursor(tx, g.Selection)
		for i := range g.Partitions {
			g.Partitions[i].Checkpoint, g.Partitions[i].Turn = cursor, kv.Add(tx, serialKey, 1)
		}
		return err
	})
}

// DeleteGroup reports whether there was one.
type DeleteGroup struct{ OfGroup }

// Op implements engine.Command.
func (DeleteGroup) Op() string { return "propagation.deleteGroup" }

// Apply implements engine.Command.
func (c DeleteGroup) Apply(tx *engine.Tx) (bool, error) {
	g := findGroup(tx, c.Group)
	if tx.Delete(groupsKey + c.Group); g.timerKey() != "" {
		tx.Delete(g.timerKey())
	}
	return g != nil, nil
}
