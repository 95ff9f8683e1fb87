// Package caching is the side of the cache that cannot be in the state machine: it counts reads, reports
// them for the order of eviction, and asks origins. Every protocol reads the cache through it.
package caching

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/fault"
)

const (
	// maxReadBytes bounds the values of one read.
	maxReadBytes = 128 << 20
	// loadsPerRead and maxRefreshes bound the requests to origins, of one read and in the background of a node.
	loadsPerRead, maxRefreshes = 16, 64
)

// Service is safe for concurrent use.
type Service struct {
	node *cluster.Node
	log  *slog.Logger

	usages  sync.Map      // by bucket: *usage
	pending chan struct{} // some usage has reads to report

	loads      singleflight.Group
	refreshing sync.Map // by cache.Name
	refreshes  chan struct{}

	ctx   context.Context
	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Start returns the Service of a node.
func Start(node *cluster.Node, log *slog.Logger) *Service {
	s := &Service{node: node, log: log, pending: make(chan struct{}, 1), refreshes: make(chan struct{}, maxRefreshes)}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.loops.Go(s.runReports)
	return s
}

// Close ends the work in the background.
func (s *Service) Close() {
	s.stop()
	s.loops.Wait()
}

// Peek returns an entry or nil for each key, and has no other effect.
func Peek(ctx context.Context, session *cluster.Session, bucket string, keys []string) (b *cache.Bucket, entries []*cache.Entry, err error) {
	if len(keys) > cache.MaxBatch {
		return nil, nil, fault.New(fault.LimitExceeded, "one read may name %d keys", cache.MaxBatch)
	}
	entries = make([]*cache.Entry, len(keys))
	err = session.Read(ctx, cache.ReadScope(bucket), func(r kv.Reader) (err error) {
		if b, err = cache.NeedBucket(r, bucket); err != nil {
			return err
		}
		now, bytes := engine.At(time.Now()), 0
		for i, key := range keys {
			if entries[i] = cache.Find(r, cache.Name{Bucket: bucket, Key: key}, now); entries[i] != nil {
				if bytes += len(entries[i].Data); bytes > maxReadBytes {
					return fault.New(fault.LimitExceeded, "these entries have more than %d MiB: ask for fewer", maxReadBytes>>20)
				}
			}
		}
		return nil
	})
	return b, entries, err
}

// Get returns an entry or nil for each key. If the bucket has an origin, it loads those that are missing, and
// has those that are stale refreshed in the background.
func (s *Service) Get(ctx context.Context, session *cluster.Session, bucket string, keys []string) ([]*cache.Entry, error) {
	b, entries, err := Peek(ctx, session, bucket, keys)
	if err != nil {
		return nil, err
	}
	if s.note(b, entries); b.Origin == nil {
		return entries, nil
	}
	var loads errgroup.Group
	loads.SetLimit(loadsPerRead)
	for i, entry := range entries {
		if name := (cache.Name{Bucket: bucket, Key: keys[i]}); entry == nil {
			loads.Go(func() (err error) {
				entries[i], err = s.load(ctx, b, name)
				return err
			})
		} else if entry.Stale {
			s.refresh(b, name)
		}
	}
	return entries, loads.Wait()
}

// Put writes an entry. It takes along the reads that this node has yet to report, so that it does not evict them.
func (s *Service) Put(ctx context.Context, session *cluster.Session, command cache.Put) (*cache.Header, error) {
	u, _ := s.usages.Load(command.Bucket)
	if u != nil && session.Caller().May(command.Needs()) {
		command.Used = u.(*usage).take()
	}
	header, err := cluster.Write(ctx, session, command)
	if err != nil && command.Used != nil {
		s.remember(u.(*usage), command.Used...)
	}
	return header, err
}

// DeletePrefix sends as many commands as it takes to pass all entries once, and returns their count.
func DeletePrefix(ctx context.Context, session *cluster.Session, command cache.DeletePrefix) (count int64, _ error) {
	for poll := cluster.NewPoll[cache.Deleted](session); ; {
		deleted, err := poll.Write(ctx, command)
		if err != nil && command.From != "" {
			return 0, fault.New(fault.OutcomeUnknown, "it stopped after %d entries, and can be repeated: %v", count, err)
		}
		if count, command.From = count+deleted.Count, deleted.Next; err != nil || deleted.Next == "" {
			return count, err
		}
	}
}
