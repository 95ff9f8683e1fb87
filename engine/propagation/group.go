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

// Apply depends on these limits, so changing one takes a new format.
const (
	maxGroups     = 1000
	maxMembers    = 256
	maxPartitions = 256
)

// Group is a set of consumers that share a selection of changes. Each partition belongs to one member at a time.
type Group struct {
	Name      string    `cbor:"1,keyasint"`
	Selection Selection `cbor:"2,keyasint"`
	// Timeout is how long a member may go without polling before it is removed.
	Timeout    time.Duration `cbor:"3,keyasint"`
	Partitions []Partition   `cbor:"4,keyasint"`
	// Members are in the order in which they have joined.
	Members []Member `cbor:"5,keyasint,omitempty"`
}

// Partition is the share of a group's changes whose keys hash to one number.
type Partition struct {
	Checkpoint feed.Cursor `cbor:"1,keyasint"`
	// Member names the partition's owner. It is empty while the group has no member.
	Member string `cbor:"2,keyasint,omitempty"`
	// Turn is the partition's fencing token. It changes whenever the checkpoint or the owner changes.
	Turn uint64 `cbor:"3,keyasint"`
}

// Member is one consumer in a group. It is removed at its deadline, which each poll extends.
type Member struct {
	Name     string         `cbor:"1,keyasint"`
	Deadline engine.Instant `cbor:"2,keyasint"`
}

// GroupScope returns the scope for seeing a group. An empty name stands for all groups.
func GroupScope(name string) access.Scope { return access.Read(domain, name) }

// findGroup returns a group, or nil if it does not exist.
func findGroup(r kv.Getter, name string) *Group { return kv.Load[Group](r, groupsKey+name) }

// NeedGroup returns a group, or a NotFound error.
func NeedGroup(r kv.Getter, name string) (*Group, error) {
	g := findGroup(r, name)
	if g == nil {
		return nil, fault.New(fault.NotFound,
			"there is no consumer group %s: add it with putConsumerGroup", fault.Quote(name))
	}
	return g, nil
}

// Groups returns the groups that a caller may see, in the order of their names.
func Groups(r kv.Reader, caller access.Caller) []*Group {
	isHidden := func(g *Group) bool { return !caller.May(GroupScope(g.Name)) }
	return slices.DeleteFunc(kv.DecodeAll[Group](r, groupsKey), isHidden)
}

// Member returns the member with a name, or nil.
func (g *Group) Member(name string) *Member {
	i := slices.IndexFunc(g.Members, func(m Member) bool { return m.Name == name })
	if i < 0 {
		return nil
	}
	return &g.Members[i]
}

// firstDeadline returns the earliest deadline of a member. The group must have a member.
func (g *Group) firstDeadline() engine.Instant {
	byDeadline := func(a, b Member) int { return cmp.Compare(a.Deadline, b.Deadline) }
	return slices.MinFunc(g.Members, byDeadline).Deadline
}

func (g *Group) setTimer(w kv.Writer) {
	if len(g.Members) > 0 {
		timers.Set(w, g.firstDeadline(), g.Name)
	}
}

func (g *Group) cancelTimer(w kv.Writer) {
	if len(g.Members) > 0 {
		timers.Cancel(w, g.firstDeadline(), g.Name)
	}
}

// rebalance shares the partitions evenly between the members, and moves as few partitions as it can.
func (g *Group) rebalance(w kv.Writer) {
	owned := map[string]int{}
	for _, p := range g.Partitions {
		owned[p.Member]++
	}
	// If the partitions do not divide evenly, the remainder goes to the members that already own the most.
	mostFirst := func(a, b Member) int { return owned[b.Name] - owned[a.Name] }
	members := slices.SortedStableFunc(slices.Values(g.Members), mostFirst)
	quotas := map[string]int{}
	for i, m := range members {
		quotas[m.Name] = (len(g.Partitions) + len(members) - 1 - i) / len(members)
	}

	// A member keeps its partitions up to its quota.
	var toMove []*Partition
	for i := range g.Partitions {
		p := &g.Partitions[i]
		if quotas[p.Member] > 0 {
			quotas[p.Member]--
		} else if p.Member != "" || len(members) > 0 {
			toMove = append(toMove, p)
		}
	}

	hasRoom := func(m Member) bool { return quotas[m.Name] > 0 }
	for _, p := range toMove {
		p.Member = ""
		p.Turn = newToken(w)
		if i := slices.IndexFunc(members, hasRoom); i >= 0 {
			p.Member = members[i].Name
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
func (o OfGroup) Validate() error { return consumerNames.Check("group", o.Group) }

// AllowedOnFullDisk implements engine.FullDiskCommand: consumers must go on when a disk is full.
func (OfGroup) AllowedOnFullDisk() {}

// change loads a group, which must exist, and lets fn change it. It then rebalances and saves the group.
func (o OfGroup) change(tx *engine.Tx, fn func(*Group) error) (*Group, error) {
	g, err := NeedGroup(tx, o.Group)
	if err != nil {
		return nil, err
	}
	g.cancelTimer(tx)
	if err := fn(g); err != nil {
		return nil, err
	}
	g.rebalance(tx)
	kv.Save(tx, groupsKey+g.Name, g)
	g.setTimer(tx)
	return g, nil
}

// PutGroup creates a group. If the group exists, only its timeout changes, so every consumer can send the
// command when it starts.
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
	if err := c.OfGroup.Validate(); err != nil {
		return err
	}
	if err := fault.CheckRange("partitions", &c.Partitions, 1, maxPartitions); err != nil {
		return err
	}
	return fault.CheckRange("timeout", &c.Timeout, 300*time.Millisecond, time.Hour)
}

// Apply implements engine.Command.
func (c PutGroup) Apply(tx *engine.Tx) (*Group, error) {
	if findGroup(tx, c.Group) == nil {
		return c.create(tx)
	}
	return c.change(tx, func(g *Group) error {
		if !reflect.DeepEqual(g.Selection, c.Selection) || len(g.Partitions) != int(c.Partitions) {
			return fault.New(fault.Conflict, "the group %s has other kinds, another filter or other partitions, "+
				"which cannot change: delete it, or take another name", g.Name)
		}
		g.Timeout = c.Timeout
		return nil
	})
}

func (c PutGroup) create(tx *engine.Tx) (*Group, error) {
	if kv.Count(tx, groupsKey, maxGroups) >= maxGroups {
		return nil, fault.New(fault.LimitExceeded, "there may be %d consumer groups", maxGroups)
	}
	kv.Save(tx, groupsKey+c.Group, Group{
		Name:       c.Group,
		Selection:  c.Selection,
		Timeout:    c.Timeout,
		Partitions: make([]Partition, c.Partitions),
	})
	return ResetGroup{OfGroup: c.OfGroup, Start: c.Start}.Apply(tx)
}

// ResetGroup moves the checkpoints of all of a group's partitions to one start.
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
		if err != nil {
			return err
		}
		for i := range g.Partitions {
			g.Partitions[i].Checkpoint = cursor
			g.Partitions[i].Turn = newToken(tx)
		}
		return nil
	})
}

// DeleteGroup deletes a group. Its result says whether the group existed.
type DeleteGroup struct{ OfGroup }

// Op implements engine.Command.
func (DeleteGroup) Op() string { return "propagation.deleteGroup" }

// Apply implements engine.Command.
func (c DeleteGroup) Apply(tx *engine.Tx) (bool, error) {
	g := findGroup(tx, c.Group)
	tx.Delete(groupsKey + c.Group)
	if g != nil {
		g.cancelTimer(tx)
	}
	return g != nil, nil
}
