package graph

import (
	"strconv"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/discoverysvc"
)

// Host is a host, among those that were fetched with it.
type Host struct {
	*hosts.Host
	Cohort batch.Member[*hosts.Host]
}

// PublicID returns the id as the API shows it.
func (h *Host) PublicID() string { return strconv.FormatUint(h.ID, 10) }

// IsEntity marks a federation entity.
func (Host) IsEntity() {}

// ServiceInstance is an instance, and its machine among those of the others that were fetched with it.
type ServiceInstance struct {
	*discoverysvc.Instance
	Wrapped *Host
}

// ServiceName returns it as text.
func (i *ServiceInstance) ServiceName() string { return i.Service.String() }

// FirstAddress returns nil if it has none.
func (i *ServiceInstance) FirstAddress() *string {
	if len(i.Addresses) == 0 {
		return nil
	}
	return new(i.Addresses[0].String())
}

// IsEntity marks a federation entity.
func (ServiceInstance) IsEntity() {}

// Tag is a tag, among those that were fetched with it.
type Tag struct {
	*hosts.Tag
	Cohort batch.Member[*hosts.Tag]
}

// IsEntity marks a federation entity.
func (Tag) IsEntity() {}

// HostConnection is a page of hosts, and the query that it is a page of.
type HostConnection struct {
	Edges    []*HostEdge
	Nodes    []*Host
	PageInfo *PageInfo
	Cohort   batch.Member[hosts.Query]
}

// HostEdge is a host and its place in a list.
type HostEdge struct {
	Cursor string
	Node   *Host
}

// PageInfo is where a page stands in its list.
type PageInfo struct {
	HasNextPage, HasPreviousPage bool
	StartCursor, EndCursor       *string
}

// HostChange is a change of a host, among those of its batch.
type HostChange struct {
	Op           feed.Op
	Name         string
	PreviousName *string
	Cohort       batch.Member[*feed.Change]
}

// ConsumerGroup is a group, with its parts as the API shows them.
type ConsumerGroup struct {
	*propagation.Group
	propagation.Selection
	MemberNames []string
	Shares      []*ConsumerPartition
}

// ConsumerPartition is a part of a ConsumerGroup.
type ConsumerPartition struct {
	Member     *string
	Checkpoint feed.Cursor
}

// Sink is a sink, with the fields of its selection beside its own.
type Sink struct {
	*propagation.Sink
	propagation.Selection
}

// ClusterMember is a member, among the others.
type ClusterMember struct {
	*cluster.Member
	Cohort batch.Member[*cluster.Member]
}
