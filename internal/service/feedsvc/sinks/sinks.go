// Package sinks has the leader deliver changes to webhooks, queue topics and PostgreSQL tables.
//
// A sink's runner first claims a new epoch, which shuts out any before it. It then reads behind the checkpoint, delivers
// and moves that, in turn. After any failure it starts again from the claim.
package sinks

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/service/feedsvc"
)

// Service is safe for concurrent use.
type Service struct {
	node    *cluster.Node
	changes *feedsvc.Service
	log     *slog.Logger
	commits *committer

	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start returns the Service of a node.
func Start(node *cluster.Node, reading *feedsvc.Service, log *slog.Logger) *Service {
	ctx, stop := context.WithCancel(context.Background())
	s := &Service{node: node, changes: reading, log: log, commits: newCommitter(node.Local()), stop: stop}
	s.running.Go(func() { s.commits.run(ctx) })
	s.running.Go(func() { node.WhileLeading(ctx, s.supervise) })
	return s
}

// Close ends all deliveries.
func (s *Service) Close() {
	s.stop()
	s.running.Wait()
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
}

// supervise keeps a runner for each generation of a sink that is not paused.
func (s *Service) supervise(ctx context.Context) {
	runners := map[uint64]context.CancelFunc{}
	s.node.Local().OnChange(ctx, 50*time.Millisecond, func() time.Duration {
		wanted := map[uint64]*propagation.Sink{}
		_ = s.node.Local().View(func(r kv.Reader) error { // a closed engine has none
			for _, sink := range propagation.Sinks(r) {
				if !sink.Paused {
					wanted[sink.Generation] = sink
				}
			}
			return nil
		})
		for generation, stop := range runners {
			if wanted[generation] == nil {
				stop()
				delete(runners, generation)
			}
		}
		for generation, sink := range wanted {
			if runners[generation] == nil {
				own, stop := context.WithCancel(ctx)
				runners[generation] = stop
				s.running.Go(func() { s.run(own, sink) })
			}
		}
		return 0
	})
}
