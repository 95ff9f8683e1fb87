package raftstore

import (
	"context"
	"errors"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/encoding/codec"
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
	// leave gives up the proposal's place among the large writes. It is nil for a small one.
	leave func()
}

func (p *proposal) finish() {
	if p.leave != nil {
		p.leave()
	}
	close(p.done)
}

// Propose logs a request and returns its result, once a majority has synced it and this member has
// applied it. This member must lead in the given term, so that a request which was held up on its way
// cannot take effect long after its sender moved on.
//
// Its errors are ErrNotLeader, ErrUnknown, and a RateLimited fault if too many large requests are waiting.
func (s *Store) Propose(ctx context.Context, term uint64, request engine.Request) (engine.Result, error) {
	if !s.leadsIn(term) {
		return engine.Result{}, ErrNotLeader
	}
	p := &proposal{request: request, done: make(chan struct{})}
	if err := s.submit(ctx, term, p); err != nil {
		p.finish()
		return engine.Result{}, err
	}
	select {
	case <-p.done:
		return p.result, p.err
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
	return engine.Result{}, ErrUnknown
}

func (s *Store) leadsIn(term uint64) bool {
	lead := s.leadership.Get()
	return lead.Mine && lead.Term == term
}

// submit hands a proposal to a proposer. After an error, it is certainly not written.
func (s *Store) submit(ctx context.Context, term uint64, p *proposal) (err error) {
	if len(p.request.Body) > largeBytes {
		if p.leave, err = s.awaitLargeTurn(ctx, p.request); err != nil {
			return err
		}
		if !s.leadsIn(term) {
			return ErrNotLeader
		}
	}
	select {
	case s.proposals <- p:
		return nil
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
	return ErrNotLeader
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
	future := s.append(raft.Log{Data: s.encodeEntry(requests)})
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
		p.finish()
	}
}

func (s *Store) append(entry raft.Log) raft.ApplyFuture {
	s.appendGate.RLock()
	defer s.appendGate.RUnlock()
	return s.raft.ApplyLog(entry, 0)
}

// encodeEntry stamps the time. The engine keeps it from running backwards across leaders.
func (s *Store) encodeEntry(requests []engine.Request) []byte {
	return codec.Encode(engine.Entry{UnixMilli: s.config.Now().UnixMilli(), Requests: requests})
}
