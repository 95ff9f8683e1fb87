package cachesvc

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
)

// Put writes an entry. cluster.Write checks the caller's permission, validates the command and commits it.
func (s *Service) Put(ctx context.Context, session *cluster.Session, command cache.Put) (*cache.Header, error) {
	source := s.attachReads(session, &command)
	header, err := cluster.Write(ctx, session, command)
	if err != nil {
		s.restoreReads(source, command.Used)
	}
	return header, err
}

// PutAll writes entries of one bucket in order, in one transaction. commands must not be empty.
func (s *Service) PutAll(ctx context.Context, session *cluster.Session, commands []cache.Put) error {
	first := &commands[0]
	source := s.attachReads(session, first)

	steps := make([]engine.Step, len(commands))
	for i, command := range commands {
		steps[i] = engine.StepOf("set", command, nil)
	}
	_, err := cluster.Write(ctx, session, engine.Transact(steps))
	if err != nil {
		s.restoreReads(source, first.Used)
	}
	return err
}

// attachReads takes the keys that this node has read but not yet reported, and puts them into command.Used. The write
// then does not evict entries that have just been read. attachReads returns the usage that it took the keys from, or
// nil.
func (s *Service) attachReads(session *cluster.Session, command *cache.Put) *usage {
	source := s.findUsage(command.Bucket)
	if source == nil || !session.Caller().May(command.Needs()) {
		return nil
	}
	command.Used = source.takeUnreported()
	return source
}

// restoreReads undoes attachReads after a failed write, so that the reads are reported later.
func (s *Service) restoreReads(source *usage, keys []string) {
	if source != nil && keys != nil {
		s.addUnreported(source, keys...)
	}
}

// DeletePrefix deletes the entries whose keys start with a prefix, and returns their number. One command deletes only a
// batch, so the command is repeated until it has visited every matching entry once.
func DeletePrefix(ctx context.Context, session *cluster.Session, command cache.DeletePrefix) (count int64, _ error) {
	poll := cluster.NewPoll[cache.Deleted](session)
	for {
		deleted, err := poll.Write(ctx, command)
		if err != nil && command.From == "" {
			return 0, err
		}
		if err != nil { // The earlier commands have deleted some of the entries.
			return 0, fault.New(fault.OutcomeUnknown,
				"it stopped after %d entries, and can be repeated: %v", count, err)
		}

		count += deleted.Count
		if deleted.Next == "" {
			return count, nil
		}
		command.From = deleted.Next
	}
}
