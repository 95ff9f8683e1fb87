package raftstore

import (
	"context"
	"errors"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	// entriesInFlight is how many entries the leader replicates at a time. With two, the leader can sync one entry
	// while the followers sync the other. Requests that arrive meanwhile wait, and share the next entry.
	entriesInFlight = 2
	// fullEntryBytes is the size at which no further request is added to an entry.
	fullEntryBytes = 512 << 10
)

// proposal is a request on its way through the log.
type proposal struct {
	request engine.Request
	// leaveLargeWrites frees the capacity that a large request holds in largeWrites. It is nil for a small request.
	leaveLargeWrites func()

	done   chan struct{} // closed when result and err are final
	result engine.Result
	err    error
}

// finish frees what the proposal holds, and wakes the Propose call that waits for it.
func (p *proposal) finish() {
	if p.leaveLargeWrites != nil {
		p.leaveLargeWrites()
	}
	close(p.done)
}

// Propose appends a request to the log, and returns its result once a majority has synced the entry and this member
// has applied it. This member must be the leader in the given term. That condition keeps a request that was delayed on
// its way here from taking effect long after its sender has given up and moved on.
//
// The error is ErrNotLeader, ErrUnknown, or a RateLimited fault if too many large requests are waiting.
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

// leadsIn reports whether this member is the leader, and the current term is the given one.
func (s *Store) leadsIn(term uint64) bool {
	lead := s.leadership.Get()
	return lead.Mine && lead.Term == term
}

// submit hands a proposal to one of the runProposer goroutines. After an error, the request is certainly not written.
func (s *Store) submit(ctx context.Context, term uint64, p *proposal) error {
	if len(p.request.Body) > largeRequestBytes {
		leave, err := s.admitLargeRequest(ctx, p.request)
		if err != nil {
			return err
		}
		p.leaveLargeWrites = leave
		if !s.leadsIn(term) { // the wait may have been long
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

// runProposer commits one batch of proposals after another, until the store is closed.
func (s *Store) runProposer() {
	for {
		select {
		case first := <-s.proposals:
			batch := s.collectBatch(first)
			s.commitBatch(batch)
		case <-s.ctx.Done():
			return
		}
	}
}

// collectBatch returns first and the proposals that are already waiting, up to fullEntryBytes. It never blocks.
func (s *Store) collectBatch(first *proposal) []*proposal {
	batch := []*proposal{first}
	size := len(first.request.Body)
	for size < fullEntryBytes {
		select {
		case p := <-s.proposals:
			batch = append(batch, p)
			size += len(p.request.Body)
		default:
			return batch
		}
	}
	return batch
}

// commitBatch writes a batch as one log entry, waits until the entry is applied, and finishes each proposal.
func (s *Store) commitBatch(batch []*proposal) {
	requests := make([]engine.Request, len(batch))
	for i, p := range batch {
		requests[i] = p.request
	}
	future := s.appendEntry(raft.Log{Data: s.encodeEntry(requests)})
	err := translateRaftError(future.Error())
	results, _ := future.Response().([]engine.Result)

	for i, p := range batch {
		switch {
		case errors.Is(err, ErrNotLeader):
			p.err = ErrNotLeader
		case err != nil || len(results) != len(batch): // leadership was lost, or the log or the engine has failed
			p.err = ErrUnknown
		default:
			p.result = results[i]
		}
		p.finish()
	}
}

// appendEntry hands an entry to Raft. It blocks while a Transfer is in progress.
func (s *Store) appendEntry(entry raft.Log) raft.ApplyFuture {
	const noTimeout = 0
	s.appendGate.RLock()
	defer s.appendGate.RUnlock()
	return s.raft.ApplyLog(entry, noTimeout)
}

// commitEmptyEntry appends an entry with no requests, and waits until this member has applied it.
func (s *Store) commitEmptyEntry(ctx context.Context) error {
	future := s.appendEntry(raft.Log{Data: s.encodeEntry(nil)})
	return s.await(ctx, future)
}

// encodeEntry returns the data of a log entry with the given requests, stamped with the leader's time. If a new
// leader's clock is behind its predecessor's, the engine keeps the state's time from running backwards.
func (s *Store) encodeEntry(requests []engine.Request) []byte {
	return codec.Encode(engine.Entry{UnixMilli: s.config.Now().UnixMilli(), Requests: requests})
}
