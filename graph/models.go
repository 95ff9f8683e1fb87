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

// Host is a host. Cohort links it to its batch group: the hosts that were fetched with it. A relation, such as the
// tags, is loaded for the whole group at once.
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
	// Wrapped is the instance's Machine as a Host, or nil. When instances are fetched together, their hosts form one
	// batch group.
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

// Tag is a tag. Cohort links it to the tags that were fetched with it.
type Tag struct {
	*hosts.Tag
	Cohort batch.Member[*hosts.Tag]
}

// IsEntity marks the type as a federation entity.
func (Tag) IsEntity() {}

// HostConnection is a page of hosts. Cohort links the page's query to the queries of the pages that were fetched with
// it, so that totalCount is computed for all of them in one view of the state.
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

// HostChange is a change of a host. Cohort links it to the other changes in the same batch of the feed.
type HostChange struct {
	Op           feed.Op
	Name         string
	PreviousName *string
	Cohort       batch.Member[*feed.Change]
}

// ConsumerGroup is a group of consumers that share the work of reading the change feed. The schema shows MemberNames
// as "members", and Shares as "partitions".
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

// Sink is a destination to which the cluster delivers changes. Selection is embedded because the schema shows its
// fields directly on the sink.
type Sink struct {
	*propagation.Sink
	propagation.Selection
}

// ClusterMember is a member of the cluster. Cohort links it to all other members, so their health is fetched at once.
type ClusterMember struct {
	*cluster.Member
	Cohort batch.Member[*cluster.Member]
}
