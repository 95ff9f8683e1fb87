package memcached

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/service/cachesvc"
)

// version is that of a memcached with the same commands. Clients go by it, and some refuse a major version of 0.
const version = "1.5.22-graft"

func (c *connection) run(words []string) error {
	if len(words) == 0 {
		return errUnknown
	}
	if c.Authenticate && c.token == "" {
		return c.signIn(words)
	}
	switch name, args := words[0], words[1:]; name {
	case "get", "gets":
		return c.get(args, name == "gets")
	case "gat", "gats":
		return c.getAndTouch(args, name == "gats")
	case "set", "add", "replace", "append", "prepend", "cas":
		return c.store(name, args)
	case "incr", "decr":
		return c.increment(args, name == "decr")
	case "touch":
		return c.touch(args)
	case "delete":
		return c.delete(args)
	case "flush_all":
		return c.flush(args)
	}
	return c.aside(words[0], words[1:])
}

// aside runs the commands that change no entry.
func (c *connection) aside(name string, args []string) error {
	switch {
	case name == "version" && len(args) == 0:
		c.reply("VERSION " + version)
	case name == "verbosity" && len(args) > 0 && len(args) <= 2:
		c.noreply(args)
		c.reply("OK")
	case name == "stats" && len(args) == 0:
		return c.stats()
	case name == "stats" && slices.Contains([]string{"items", "slabs", "sizes", "settings", "conns"}, args[0]):
		c.reply("END")
	case name == "quit" && len(args) == 0:
		return errHangUp
	default:
		return errUnknown
	}
	return nil
}

// noreply takes that word off the end of the arguments.
func (c *connection) noreply(args []string) []string {
	if c.quiet = len(args) > 0 && args[len(args)-1] == "noreply"; c.quiet {
		return args[:len(args)-1]
	}
	return args
}

// keyed is noreply for a command that has a key and then so many more arguments.
func (c *connection) keyed(args []string, more int) (cache.Name, []string, error) {
	if len(args) > 1+more {
		args = c.noreply(args)
	}
	switch {
	case len(args) != 1+more:
		c.quiet = false
		return cache.Name{}, nil, errUnknown
	case len(args[0]) > maxKeyBytes:
		return cache.Name{}, nil, errFormat
	}
	return cache.Name{Bucket: c.Bucket, Key: args[0]}, args[1:], nil
}

func number[T int32 | int64](text string) (T, bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	return T(n), err == nil && int64(T(n)) == n
}

// lifetimes reads an expiry: 0 for the bucket's default, seconds from now up to 30 days, a Unix time beyond that,
// or a negative number for at once.
func lifetimes(text string) (l cache.Lifetimes, ok bool) {
	const thirtyDays, year9999 = 30 * 24 * 60 * 60, 253402300799
	switch seconds, ok := number[int64](text); {
	case !ok:
		return l, false
	case seconds < 0 || seconds > thirtyDays:
		l.ExpiresAt = new(engine.At(time.Unix(min(max(seconds, 0), year9999), 0)))
	case seconds > 0:
		l.TTL = new(time.Duration(seconds) * time.Second)
	}
	return l, true
}

const errExpiry refusal = "CLIENT_ERROR invalid exptime argument"

func checkKeys(keys []string) error {
	if len(keys) == 0 {
		return errUnknown
	}
	if slices.ContainsFunc(keys, func(key string) bool { return len(key) > maxKeyBytes }) {
		return errFormat
	}
	return nil
}

func (c *connection) get(keys []string, withVersion bool) error {
	if err := checkKeys(keys); err != nil {
		return err
	}
	session, err := c.session(cluster.Options{Local: true, After: c.written.covering(keys)})
	if err != nil {
		return err
	}
	c.gets.Add(int64(len(keys)))
	// Values are sent before more are read, so a client that takes none holds little memory.
	for rest := keys; len(rest) > 0; session.Release() {
		entries, unloaded, err := c.cache.Get(context.Background(), session, cachesvc.Read{Bucket: c.Bucket, Keys: rest[:min(len(rest), cache.MaxBatch)], Enough: 256 << 10})
		if len(keys) == 1 { // among others, a key that cannot be loaded is a miss
			err = cmp.Or(err, cmp.Or(unloaded...))
		}
		if rest = rest[len(entries):]; err != nil {
			return err
		}
		for _, entry := range entries {
			if entry != nil {
				c.value(entry, withVersion)
			}
		}
	}
	c.reply("END")
	return nil
}

// value leaves errors to the next flush.
func (c *connection) value(entry *cache.Entry, withVersion bool) {
	line := append(append(append(c.out.AvailableBuffer(), "VALUE "...), entry.Key...), ' ')
	line = strconv.AppendInt(append(strconv.AppendUint(line, uint64(entry.Flags), 10), ' '), int64(len(entry.Data)), 10)
	if withVersion {
		line = strconv.AppendInt(append(line, ' '), entry.Version, 10)
	}
	_, _ = c.out.Write(append(line, "\r\n"...))
	_, _ = c.out.Write(entry.Data)
	c.reply("")
}

func send[R any](c *connection, name cache.Name, command engine.Command[R]) (R, error) {
	return write(c, []string{name.Key}, func(ctx context.Context, session *cluster.Session) (R, error) {
		return cluster.Write(ctx, session, command)
	})
}

// getAndTouch reads first, so that an expiry in the past still returns the value.
func (c *connection) getAndTouch(args []string, withVersion bool) error {
	if len(args) == 0 {
		return errUnknown
	}
	keys := args[1:]
	l, ok := lifetimes(args[0])
	if err := checkKeys(keys); err != nil {
		return err
	} else if !ok {
		return errExpiry
	}
	for _, key := range keys {
		entry, err := write(c, []string{key}, func(ctx context.Context, session *cluster.Session) (*cache.Entry, error) {
			entry, err := c.cache.GetOne(ctx, session, cache.Name{Bucket: c.Bucket, Key: key})
			if entry == nil {
				return nil, err
			}
			if found, err := cluster.Write(ctx, session, cache.Touch{Name: entry.Name, Lifetimes: l}); !found {
				return nil, err
			}
			return entry, nil
		})
		if err != nil {
			return err
		}
		if c.gets.Add(1); entry != nil {
			c.value(entry, withVersion)
		}
	}
	c.reply("END")
	return nil
}

// answer replies with one of two words.
func (c *connection) answer(found bool, err error, ifFound string) error {
	if err == nil && found {
		c.reply(ifFound)
	} else if err == nil {
		c.reply("NOT_FOUND")
	}
	return err
}

func (c *connection) touch(args []string) error {
	name, args, err := c.keyed(args, 1)
	if err != nil {
		return err
	}
	l, ok := lifetimes(args[0])
	if !ok {
		return errExpiry
	}
	found, err := send(c, name, cache.Touch{Name: name, Lifetimes: l})
	return c.answer(found, err, "TOUCHED")
}

func (c *connection) delete(args []string) error {
	if len(args) > 1 && args[1] == "0" { // a hold time, which old clients send
		args = slices.Delete(args, 1, 2)
	}
	name, _, err := c.keyed(args, 0)
	if err != nil {
		return err
	}
	found, err := send(c, name, cache.Delete{Name: name})
	return c.answer(found, err, "DELETED")
}

func isMissing(err error) bool {
	return err != nil && fault.From(err) != nil && fault.From(err).Reason == cache.Missing
}

func (c *connection) increment(args []string, down bool) error {
	name, args, err := c.keyed(args, 1)
	if err != nil {
		return err
	}
	by, err := strconv.ParseUint(args[0], 10, 64)
	if err != nil {
		return refusal("CLIENT_ERROR invalid numeric delta argument")
	}
	sum, err := send(c, name, cache.Increment{Name: name, By: int64(by), Unsigned: true, Down: down})
	switch {
	case isMissing(err):
		return c.answer(false, nil, "")
	case fault.CodeOf(err) == fault.BadInput:
		return refusal("CLIENT_ERROR cannot increment or decrement non-numeric value")
	}
	return c.answer(true, err, strconv.FormatUint(uint64(sum), 10))
}

func (c *connection) flush(args []string) error {
	command := cache.DeletePrefix{Bucket: c.Bucket}
	if args = c.noreply(args); len(args) > 1 {
		return errUnknown
	} else if len(args) == 1 {
		l, ok := lifetimes(args[0])
		if !ok {
			return errExpiry
		}
		if engine.Set(&command.At, l.ExpiresAt); l.TTL != nil {
			command.At = engine.At(c.node.Now().Add(*l.TTL))
		}
	}
	_, err := write(c, nil, func(ctx context.Context, session *cluster.Session) (int64, error) {
		return cachesvc.DeletePrefix(ctx, session, command)
	})
	return c.answer(true, err, "OK")
}

func (c *connection) stats() error {
	session, err := c.session(cluster.Options{Local: true})
	if err != nil {
		return err
	}
	b, _, err := cachesvc.Peek(c.closing, session, cachesvc.Read{Bucket: c.Bucket})
	if err != nil {
		return err
	}
	counts := c.cache.Counts(c.Bucket)
	for stat := range slices.Chunk([]any{
		"pid", os.Getpid(), "uptime", int(time.Since(c.started).Seconds()), "time", time.Now().Unix(), "version", version,
		"curr_connections", c.open.Load(), "total_connections", c.accepted.Load(), "cmd_get", c.gets.Load(), "cmd_set", c.sets.Load(),
		"get_hits", counts.Hits + counts.StaleHits, "get_misses", counts.Misses, "stale_hits", counts.StaleHits,
		"curr_items", b.Entries, "total_items", b.Clock / 2, "bytes", b.Bytes, "limit_maxbytes", b.MaxBytes, "evictions", b.Evictions, "reclaimed", b.Expirations,
	}, 2) {
		c.reply(fmt.Sprintf("STAT %v %v", stat...))
	}
	c.reply("END")
	return nil
}
