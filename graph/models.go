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

// Host is a host. Cohort is the batch group of the hosts that were fetched together.
type Host struct {
	*hosts.Host
	Cohort batch.Member[*hosts.Host]
}

// PublicID returns the id as the API shows it.
func (h *Host) PublicID() string { return strconv.FormatUint(h.ID, 10) }

// IsEntity marks the type as a federation entity.
func (Host) IsEntity() {}

// ServiceInstance is an instance of a service.
type ServiceInstance struct {
	*discoverysvc.Instance
	// Wrapped is the instance's Machine as a Host, or nil. The hosts of instances that were fetched together
	// form one batch group.
	Wrapped *Host
}

// ServiceName returns the name of the instance's service.
func (i *ServiceInstance) ServiceName() string { return i.Service.String() }

// FirstAddress returns the instance's first IP address, or nil if it has no address.
func (i *ServiceInstance) FirstAddress() *string {
	if len(i.Addresses) == 0 {
		return nil
	}
	return new(i.Addresses[0].String())
}

// IsEntity marks the type as a federation entity.
func (ServiceInstance) IsEntity() {}

// Tag is a tag. Cohort is the batch group of the tags that were fetched together.
type Tag struct {
	*hosts.Tag
	Cohort batch.Member[*hosts.Tag]
}

// IsEntity marks the type as a federation entity.
func (Tag) IsEntity() {}

// HostConnection is a page of hosts. Cohort is the batch group of the queries whose pages were fetched together,
// so that totalCount can count them all in one view of the state.
type HostConnection struct {
	Edges    []*HostEdge
	Nodes    []*Host
	PageInfo *PageInfo
	Cohort   batch.Member[hosts.Query]
}

// HostEdge is a host, with the cursor of its position in a list.
type HostEdge struct {
	Cursor string
	Node   *Host
}

// PageInfo describes the position of a page in its list.
type PageInfo struct {
	HasNextPage, HasPreviousPage bool
	StartCursor, EndCursor       *string
}

// HostChange is a change of a host. Cohort is the batch group of the changes in the same feed batch.
type HostChange struct {
	Op           feed.Op
	Name         string
	PreviousName *string
	Cohort       batch.Member[*feed.Change]
}

// ConsumerGroup is a consumer group. MemberNames and Shares are the schema's fields members and partitions.
type ConsumerGroup struct {
	*propagation.Group
	propagation.Selection
	MemberNames []string
	Shares      []*ConsumerPartition
}

// ConsumerPartition is one partition of a ConsumerGroup. Member is nil if the partition is not assigned.
type ConsumerPartition struct {
	Member     *string
	Checkpoint feed.Cursor
}

// Sink is a sink. It embeds the sink's selection, whose fields the schema shows as fields of the sink.
type Sink struct {
	*propagation.Sink
	propagation.Selection
}

// ClusterMember is a member of the cluster. Cohort is the batch group of all members.
type ClusterMember struct {
	*cluster.Member
	Cohort batch.Member[*cluster.Member]
}
