package memcached

import (
	"context"
	"math"
	"strconv"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
)

// readPut reads a storage command, whose arguments are KEY FLAGS EXPTIME BYTES, and for cas also a version. If BYTES
// is a valid size, readPut consumes the data even when it refuses the command, so that data is never run as commands.
func (c *connection) readPut(verb string, args []string) (cache.Put, error) {
	const sizeIndex = 3
	argsAfterKey := 3
	if verb == "cas" {
		argsAfterKey++
	}
	name, rest, argsErr := c.parseKey(args, argsAfterKey)
	if len(args) <= sizeIndex {
		return cache.Put{}, errUnknown
	}
	size, ok := parseNumber[int32](args[sizeIndex])
	if !ok || size < 0 {
		return cache.Put{}, errFormat
	}
	value, err := c.readData(int(size), cache.MaxValueBytes)
	if err != nil {
		return cache.Put{}, err
	}
	if argsErr != nil {
		return cache.Put{}, argsErr
	}

	flags, err := strconv.ParseUint(rest[0], 10, 32)
	lifetimes, ok := parseExpiry(rest[1])
	if err != nil || !ok {
		return cache.Put{}, errFormat
	}
	command := cache.Put{Name: name, Value: value, Flags: uint32(flags), Lifetimes: lifetimes}
	switch verb {
	case "add":
		command.IfVersion = new(int64) // version 0 means that the entry must not exist
	case "replace":
		command.Mode = cache.Replace
	case "append":
		command.Mode = cache.Append
	case "prepend":
		command.Mode = cache.Prepend
	case "cas":
		version, err := strconv.ParseUint(rest[3], 10, 64)
		if err != nil {
			return cache.Put{}, errFormat
		}
		command.Mode = cache.Replace
		command.IfVersion = new(int64(min(version, math.MaxInt64)))
	}
	return command, nil
}

// store runs a storage command. A set is only queued, so that pipelined sets can share one commit.
func (c *connection) store(verb string, args []string) error {
	command, err := c.readPut(verb, args)
	if err != nil {
		return err
	}
	c.sets.Add(1)
	if verb == "set" {
		c.pendingSets = append(c.pendingSets, pendingSet{command, c.quiet})
		return nil
	}
	return c.put(verb, command)
}

// pendingSet is a set that has been read, and waits in case the client has sent more sets behind it.
type pendingSet struct {
	cache.Put
	quiet bool
}

// runPendingSets runs and answers the pending sets, which arrived in one read from the network. It writes them in one
// commit. If one of the sets may have made that commit fail, it writes them one by one, so that each gets its own
// answer.
func (c *connection) runPendingSets() {
	sets := c.pendingSets
	if len(sets) == 0 {
		return
	}
	c.pendingSets = nil

	var batchErr error
	batched := len(sets) > 1
	if batched {
		batchErr = c.putAll(sets)
		batched = batchErr == nil || concernsAllSets(batchErr)
	}

	wasQuiet := c.quiet
	for _, set := range sets {
		c.quiet = set.quiet
		err := batchErr
		if !batched {
			err = c.put("set", set.Put)
		} else if err == nil {
			c.reply("STORED")
		}
		if err != nil {
			c.reply(c.errorLine(err))
		}
	}
	c.quiet = wasQuiet
	c.memory.ShrinkTo(0) // otherwise the connection would hold the sets' memory while it waits for its next command
}

// concernsAllSets reports whether a batch failed for a reason that has nothing to do with any one of its sets.
func concernsAllSets(err error) bool {
	code := fault.CodeOf(err)
	return code == fault.Unavailable || code == fault.OutcomeUnknown || code == fault.Internal
}

// putAll writes sets in one commit.
func (c *connection) putAll(sets []pendingSet) error {
	keys := make([]string, len(sets))
	puts := make([]cache.Put, len(sets))
	for i, set := range sets {
		keys[i] = set.Key
		puts[i] = set.Put
	}
	_, err := write(c, keys, func(ctx context.Context, session *cluster.Session) (engine.None, error) {
		return engine.None{}, c.cache.PutAll(ctx, session, puts)
	})
	return err
}

// put writes and answers one storage command.
func (c *connection) put(verb string, command cache.Put) error {
	put := func(ctx context.Context, session *cluster.Session) (*cache.Header, error) {
		return c.cache.Put(ctx, session, command)
	}
	_, err := write(c, []string{command.Key}, put)
	switch {
	case err == nil:
		c.reply("STORED")
	case fault.CodeOf(err) != fault.Conflict:
		return err
	case verb != "cas":
		c.reply("NOT_STORED")
	case isMissing(err):
		c.reply("NOT_FOUND")
	default:
		c.reply("EXISTS")
	}
	return nil
}
