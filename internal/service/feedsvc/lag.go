package feedsvc

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
)

// Service is what a node's consumers share.
type Service struct {
	node    *cluster.Node
	loaders map[feed.Kind]Loader
	ctx     context.Context
	// Close ends the polls that wait.
	Close context.CancelFunc
}

// New returns the Service of a node. A kind whose packed changes only refer to data needs a loader.
func New(node *cluster.Node, loaders map[feed.Kind]Loader) *Service {
	s := &Service{node: node, loaders: loaders}
	s.ctx, s.Close = context.WithCancel(context.Background())
	return s
}

// Reader returns one.
func (s *Service) Reader(session *cluster.Session, selector *Selector) Reader {
	return Reader{Selector: selector, Session: session, loaders: s.loaders}
}

// Lag is how far a consumer is behind, as the GraphQL schema describes it.
type Lag struct {
	Changes                         int64
	Seconds                         float64
	AtLeast, Bootstrapping, Expired bool
}

// lag counts in this node's copy the changes from a cursor on that are pending, in a bounded number of steps.
func (s *Service) lag(ctx context.Context, selection propagation.Selection, checkpoints []feed.Cursor, pending func(*Change) bool) (*Lag, error) {
	const steps = 16
	lag := &Lag{Bootstrapping: slices.ContainsFunc(checkpoints, func(c feed.Cursor) bool { return c.Scan != "" })}
	if checkpoints = slices.DeleteFunc(checkpoints, func(c feed.Cursor) bool { return c == feed.Origin() }); len(checkpoints) == 0 {
		return lag, nil
	}
	session, _ := s.node.Vouch(access.Root()).Begin(cluster.Options{Local: true}) // only a key can be refused
	selector, err := Compile(selection)
	batch := &Batch{Cursor: slices.MinFunc(checkpoints, func(a, b feed.Cursor) int { return cmp.Compare(a.Commit, b.Commit) }), More: true}
	batch.Cursor.Scan = ""
	for step := 0; step < steps && err == nil && batch.More; step++ {
		if batch, err = s.Reader(session, selector).Page(ctx, batch.Cursor, math.MaxInt); err != nil {
			break
		}
		for _, change := range slices.DeleteFunc(batch.Changes, func(c *Change) bool { return !pending(c) }) {
			lag.Changes, lag.Seconds = lag.Changes+1, max(lag.Seconds, s.node.Now().Sub(change.At()).Seconds())
		}
		lag.AtLeast = batch.More
	}
	if lag.Expired = fault.CodeOf(err) == fault.CursorExpired; lag.Expired {
		return lag, nil
	}
	return lag, err
}

// GroupLag is for whoever may see the group.
func (s *Service) GroupLag(ctx context.Context, g *propagation.Group) (*Lag, error) {
	var checkpoints []feed.Cursor
	for _, p := range g.Partitions {
		checkpoints = append(checkpoints, p.Checkpoint)
	}
	return s.lag(ctx, g.Selection, checkpoints, func(c *Change) bool {
		return g.Partitions[partitionOf(c.Kind, c.Key, len(g.Partitions))].Checkpoint.Before(c.Cursor)
	})
}

// Takes reports whether a sink at a position has yet to deliver a change that follows its checkpoint.
func Takes(when propagation.Trigger, at propagation.Position, c *Change) bool {
	return (when == propagation.Always || when == propagation.Entered && c.Entered || when == propagation.Left && c.Gone()) && (at.Past == "" || c.ID() > at.Past)
}

// SinkLag is for an admin.
func (s *Service) SinkLag(ctx context.Context, sink *propagation.Sink) (*Lag, error) {
	return s.lag(ctx, sink.Selection, []feed.Cursor{sink.Checkpoint}, func(c *Change) bool { return Takes(sink.When, sink.Position, c) })
}

var (
	labels        = []string{"type", "name"}
	changesMetric = prometheus.NewDesc("graft_consumer_lag_changes", "Changes that a group or sink has yet to take.", labels, nil)
	secondsMetric = prometheus.NewDesc("graft_consumer_lag_seconds", "The age of the oldest of those, or +Inf if it has fallen off the feed.", labels, nil)
	failingMetric = prometheus.NewDesc("graft_sink_failures", "Deliveries of a sink that have failed in a row.", []string{"name"}, nil)
)

// Describe implements prometheus.Collector.
func (*Service) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (s *Service) Collect(out chan<- prometheus.Metric) {
	var groups []*propagation.Group
	var sinks []*propagation.Sink
	_ = s.node.Local().View(func(r kv.Reader) error { // a closed engine has none
		groups, sinks = propagation.Groups(r, access.Root()), propagation.Sinks(r)
		return nil
	})
	report := func(kind, name string, lag *Lag, err error) {
		if err == nil {
			out <- prometheus.MustNewConstMetric(changesMetric, prometheus.GaugeValue, float64(lag.Changes), kind, name)
			out <- prometheus.MustNewConstMetric(secondsMetric, prometheus.GaugeValue, map[bool]float64{true: math.Inf(1), false: lag.Seconds}[lag.Expired], kind, name)
		}
	}
	for _, g := range groups {
		lag, err := s.GroupLag(s.ctx, g)
		report("group", g.Name, lag, err)
	}
	for _, sink := range sinks {
		lag, err := s.SinkLag(s.ctx, sink)
		report("sink", sink.Name, lag, err)
		out <- prometheus.MustNewConstMetric(failingMetric, prometheus.GaugeValue, float64(sink.Failures), sink.Name)
	}
}
