// Package cachesvc is the side of the cache that cannot be in the state machine: it counts reads, reports
// them for the order of eviction, and asks origins. Every protocol reads the cache through it.
package cachesvc

import (
	"cmp"
	"context"
	"log/slog"
	"sync"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// loadsPerRead and maxRefreshes bound the requests to origins, of one read and in the background of a node.
const loadsPerRead, maxRefreshes = 16, 64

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

// Read names entries.
type Read struct {
	Bucket string
	Keys   []string
	// Enough, unless 0, ends the read at the key where the values have come to so many bytes.
	Enough int
}

// hold counts an entry that has not been read through the session.
func hold(session *cluster.Session, entry *cache.Entry) error {
	if entry == nil {
		return nil
	}
	return session.Hold(len(entry.Data))
}

// Peek returns an entry or nil for each key, and has no other effect.
func Peek(ctx context.Context, session *cluster.Session, read Read) (b *cache.Bucket, entries []*cache.Entry, err error) {
	if len(read.Keys) > cache.MaxBatch {
		return nil, nil, fault.New(fault.LimitExceeded, "one read may name %d keys", cache.MaxBatch)
	}
	entries = make([]*cache.Entry, 0, len(read.Keys))
	err = session.Read(ctx, cache.ReadScope(read.Bucket), func(r kv.Reader) (err error) {
		b, err = cache.NeedBucket(r, read.Bucket)
		now, bytes := engine.At(session.Now()), 0
		for i := 0; i < len(read.Keys) && err == nil && (read.Enough == 0 || bytes < read.Enough); i++ {
			entry := cache.Find(r, cache.Name{Bucket: read.Bucket, Key: read.Keys[i]}, now)
			entries = append(entries, entry)
			if entry != nil {
				bytes += len(entry.Data)
			} else if b.Origin != nil {
				bytes += read.Enough / loadsPerRead
			}
		}
		return err
	})
	return b, entries, err
}

// Get is Peek that counts as use. If the bucket has an origin, it has the entries that are stale refreshed in the
// background, and loads those that are missing; unloaded then has an error or nil for each.
func (s *Service) Get(ctx context.Context, session *cluster.Session, read Read) (entries []*cache.Entry, unloaded []error, _ error) {
	b, entries, err := Peek(ctx, session, read)
	if err != nil {
		return nil, nil, err
	}
	if s.note(b, entries); b.Origin == nil {
		return entries, nil, nil
	}
	unloaded = make([]error, len(entries))
	loads, ctx := errgroup.WithContext(ctx)
	loads.SetLimit(loadsPerRead)
	for i := 0; i < len(entries) && ctx.Err() == nil; i++ {
		if name := (cache.Name{Bucket: read.Bucket, Key: read.Keys[i]}); entries[i] == nil {
			loads.Go(func() error {
				entries[i], unloaded[i] = s.load(ctx, b, name)
				return cmp.Or(hold(session, entries[i]), ctx.Err())
			})
		} else if entries[i].Stale {
			s.refresh(b, name)
		}
	}
	return entries, unloaded, loads.Wait()
}

// GetOne is Get for one key.
func (s *Service) GetOne(ctx context.Context, session *cluster.Session, name cache.Name) (*cache.Entry, error) {
	entries, unloaded, err := s.Get(ctx, session, Read{Bucket: name.Bucket, Keys: []string{name.Key}})
	if err != nil {
		return nil, err
	}
	return entries[0], cmp.Or(unloaded...)
}

// carrying has a write take along the reads that this node has yet to report, so that it does not evict them.
func (s *Service) carrying(session *cluster.Session, first *cache.Put, write func() error) error {
	u, _ := s.usages.Load(first.Bucket)
	if u != nil && session.Caller().May(first.Needs()) {
		first.Used = u.(*usage).take()
	}
	err := write()
	if err != nil && first.Used != nil {
		s.remember(u.(*usage), first.Used...)
	}
	return err
}

// Put writes an entry.
func (s *Service) Put(ctx context.Context, session *cluster.Session, command cache.Put) (header *cache.Header, err error) {
	err = s.carrying(session, &command, func() error {
		header, err = cluster.Write(ctx, session, command)
		return err
	})
	return header, err
}

// PutAll writes entries of one bucket in order, all or none.
func (s *Service) PutAll(ctx context.Context, session *cluster.Session, commands []cache.Put) error {
	return s.carrying(session, &commands[0], func() error {
		steps := make([]engine.Step, len(commands))
		for i, command := range commands {
			steps[i] = engine.StepOf("set", command, nil)
		}
		_, err := cluster.Write(ctx, session, engine.Transact(steps))
		return err
	})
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
