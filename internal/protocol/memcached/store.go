package memcached

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
)

// readPut reads a storage command. It takes the data even of one that it refuses, if it can tell how much that
// is, so that a value is never run as commands.
func (c *connection) readPut(verb string, args []string) (command cache.Put, err error) {
	const sizeAt = 3
	more := sizeAt
	if verb == "cas" {
		more++
	}
	name, rest, invalid := c.keyed(args, more)
	if len(args) <= sizeAt {
		return command, errUnknown
	}
	size, ok := number[int32](args[sizeAt])
	if !ok || size < 0 {
		return command, errFormat
	}
	if command.Value, err = c.readData(int(size), cache.MaxValueBytes); err != nil || invalid != nil {
		return command, cmp.Or(err, invalid)
	}
	flags, err := strconv.ParseUint(rest[0], 10, 32)
	if command.Lifetimes, ok = lifetimes(rest[1]); err != nil || !ok {
		return command, errFormat
	}
	command.Name, command.Flags = name, uint32(flags)
	switch verb {
	case "add":
		command.IfVersion = new(int64)
	case "replace":
		command.Mode = cache.Replace
	case "append":
		command.Mode = cache.Append
	case "prepend":
		command.Mode = cache.Prepend
	case "cas":
		version, err := strconv.ParseUint(rest[3], 10, 64)
		if err != nil {
			return command, errFormat
		}
		command.Mode, command.IfVersion = cache.Replace, new(int64(min(version, math.MaxInt64)))
	}
	return command, nil
}

func (c *connection) store(verb string, args []string) error {
	command, err := c.readPut(verb, args)
	if err != nil {
		return err
	}
	if c.sets.Add(1); verb == "set" {
		c.waiting = append(c.waiting, set{command, c.quiet})
		return nil
	}
	return c.put(verb, command)
}

// set is one that waits for those which a client has sent behind it.
type set struct {
	cache.Put
	quiet bool
}

// settle runs and answers the sets that wait, which came in one read. They go in one commit, unless one is refused.
func (c *connection) settle() {
	sets, together, outcome := c.waiting, false, error(nil)
	if c.waiting = nil; len(sets) > 1 {
		keys, puts := make([]string, len(sets)), make([]cache.Put, len(sets))
		for i, s := range sets {
			keys[i], puts[i] = s.Key, s.Put
		}
		_, outcome = write(c, keys, func(ctx context.Context, session *cluster.Session) (engine.None, error) {
			return engine.None{}, c.cache.PutAll(ctx, session, puts)
		})
		together = outcome == nil || slices.Contains([]fault.Code{fault.Unavailable, fault.OutcomeUnknown, fault.Internal}, fault.CodeOf(outcome))
	}
	if len(sets) > 0 {
		defer c.memory.Keep(0) // or the connection would hold it while it waits for its next command
	}
	defer func(quiet bool) { c.quiet = quiet }(c.quiet)
	for _, s := range sets {
		if c.quiet = s.quiet; together {
			outcome = c.answer(true, outcome, "STORED")
		} else {
			outcome = c.put("set", s.Put)
		}
		if outcome != nil {
			c.reply(c.explain(outcome))
		}
	}
}

func (c *connection) put(verb string, command cache.Put) error {
	_, err := write(c, []string{command.Key}, func(ctx context.Context, session *cluster.Session) (*cache.Header, error) {
		return c.cache.Put(ctx, session, command)
	})
	switch {
	case fault.CodeOf(err) != fault.Conflict:
		return c.answer(true, err, "STORED")
	case verb == "cas":
		return c.answer(!isMissing(err), nil, "EXISTS")
	}
	c.reply("NOT_STORED")
	return nil
}
