package raftstore

import (
	"context"
	"errors"
	"time"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/codec"
)

const (
	// entriesInFlight lets the leader sync one entry while the followers sync another. Requests that
	// arrive meanwhile wait, and share the next.
	entriesInFlight = 2
	// fullEntryBytes is the size at which an entry takes no further request.
	fullEntryBytes = 512 << 10
)

type proposal struct {
	request engine.Request
	done    chan struct{}
	result  engine.Result
	err     error
}

// Propose logs a request and returns its result, once a majority has synced it and this member has
// applied it. This member must lead in the given term, so that a request which was held up on its way
// cannot take effect long after its sender moved on. Its errors are ErrNotLeader and ErrUnknown.
func (s *Store) Propose(ctx context.Context, term uint64, request engine.Request) (engine.Result, error) {
	if lead := s.leadership.Get(); !lead.Mine || lead.Term != term {
		return engine.Result{}, ErrNotLeader
	}
	p := &proposal{request: request, done: make(chan struct{})}
	select {
	case s.proposals <- p:
	case <-ctx.Done():
		return engine.Result{}, ErrNotLeader
	case <-s.ctx.Done():
		return engine.Result{}, ErrNotLeader
	}
	select {
	case <-p.done:
		return p.result, p.err
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
	return engine.Result{}, ErrUnknown
}

func (s *Store) runProposer() {
	for {
		select {
		case first := <-s.proposals:
			s.commit(s.gather(first))
		case <-s.ctx.Done():
			return
		}
	}
}

// gather adds the proposals that are waiting, and waits for none.
func (s *Store) gather(first *proposal) []*proposal {
	batch := []*proposal{first}
	for size := len(first.request.Body); size < fullEntryBytes; {
		select {
		case p := <-s.proposals:
			batch, size = append(batch, p), size+len(p.request.Body)
		default:
			return batch
		}
	}
	return batch
}

func (s *Store) commit(batch []*proposal) {
	requests := make([]engine.Request, len(batch))
	for i, p := range batch {
		requests[i] = p.request
	}
	future := s.append(raft.Log{Data: encodeEntry(requests)})
	err := classify(future.Error())
	results, _ := future.Response().([]engine.Result)
	for i, p := range batch {
		switch {
		case errors.Is(err, ErrNotLeader):
			p.err = ErrNotLeader
		case err != nil || len(results) != len(batch): // the log or the engine has failed
			p.err = ErrUnknown
		default:
			p.result = results[i]
		}
		close(p.done)
	}
}

func (s *Store) append(entry raft.Log) raft.ApplyFuture {
	s.appendGate.RLock()
	defer s.appendGate.RUnlock()
	return s.raft.ApplyLog(entry, 0)
}

// encodeEntry stamps the time. The engine keeps it from running backwards across leaders.
func encodeEntry(requests []engine.Request) []byte {
	return codec.Encode(engine.Entry{UnixMilli: time.Now().UnixMilli(), Requests: requests})
}
