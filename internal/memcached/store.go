package memcached

import (
	"cmp"
	"context"
	"math"
	"strconv"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/internal/fault"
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
	c.sets.Add(1)
	_, err = write(c, func(ctx context.Context, session *cluster.Session) (*cache.Header, error) {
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
