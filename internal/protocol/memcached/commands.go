package memcached

import (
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

// version is what the server reports as its version. The number is a release of memcached with the same commands,
// because clients choose their features by the number, and some refuse a major version of 0.
const version = "1.5.22-graft"

// run runs one command line. If it returns an error, the command has not been answered yet.
func (c *connection) run(words []string) error {
	if len(words) == 0 {
		return errUnknown
	}
	if c.mustSignIn() {
		return c.signIn(words)
	}

	name, args := words[0], words[1:]
	switch name {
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
		return c.flushAll(args)
	default:
		return c.runServerCommand(name, args)
	}
}

// emptyStats are the groups of statistics that clients may ask for, and for which Graft has nothing to report.
var emptyStats = []string{"items", "slabs", "sizes", "settings", "conns"}

// runServerCommand runs the commands that are about the server or the connection rather than about entries.
func (c *connection) runServerCommand(name string, args []string) error {
	switch {
	case name == "version" && len(args) == 0:
		c.reply("VERSION " + version)
	case name == "verbosity" && len(args) > 0 && len(args) <= 2:
		c.cutNoreply(args)
		c.reply("OK")
	case name == "stats" && len(args) == 0:
		return c.stats()
	case name == "stats" && slices.Contains(emptyStats, args[0]):
		c.reply("END")
	case name == "quit" && len(args) == 0:
		return errHangUp
	default:
		return errUnknown
	}
	return nil
}

func (c *connection) get(keys []string, withVersion bool) error {
	const batchBytes = 256 << 10
	if err := checkKeys(keys); err != nil {
		return err
	}
	session, err := c.session(cluster.Options{Local: true, After: c.written.newest(keys)})
	if err != nil {
		return err
	}
	c.gets.Add(int64(len(keys)))

	// Each batch of values is sent before the next is read, so a stalled client ties up little memory.
	for rest := keys; len(rest) > 0; {
		read := cachesvc.Read{Bucket: c.Bucket, Keys: rest[:min(len(rest), cache.MaxBatch)], Enough: batchBytes}
		entries, loadErrs, err := c.cache.Get(context.Background(), session, read)
		if err != nil {
			return err
		}
		// A key that cannot be loaded from its origin is an error if it is the only key, and otherwise a miss.
		if len(keys) == 1 && len(loadErrs) > 0 && loadErrs[0] != nil {
			return loadErrs[0]
		}
		for _, entry := range entries {
			if entry != nil {
				c.replyValue(entry, withVersion)
			}
		}
		rest = rest[len(entries):]
		session.Release()
	}
	c.reply("END")
	return nil
}

// replyValue buffers an entry for the client. The next flush reports any error in writing.
func (c *connection) replyValue(entry *cache.Entry, withVersion bool) {
	line := append(c.out.AvailableBuffer(), "VALUE "...)
	line = append(line, entry.Key...)
	line = append(line, ' ')
	line = strconv.AppendUint(line, uint64(entry.Flags), 10)
	line = append(line, ' ')
	line = strconv.AppendInt(line, int64(len(entry.Data)), 10)
	if withVersion {
		line = append(line, ' ')
		line = strconv.AppendInt(line, entry.Version, 10)
	}
	line = append(line, "\r\n"...)

	_, _ = c.out.Write(line)
	_, _ = c.out.Write(entry.Data)
	c.reply("")
}

// writeCommand sends the cluster a command that changes one entry. Later reads of that entry wait for the change.
func writeCommand[R any](c *connection, name cache.Name, command engine.Command[R]) (R, error) {
	return write(c, []string{name.Key}, func(ctx context.Context, session *cluster.Session) (R, error) {
		return cluster.Write(ctx, session, command)
	})
}

func (c *connection) getAndTouch(args []string, withVersion bool) error {
	if len(args) == 0 {
		return errUnknown
	}
	keys := args[1:]
	if err := checkKeys(keys); err != nil {
		return err
	}
	lifetimes, ok := parseExpiry(args[0])
	if !ok {
		return errExpiry
	}

	for _, key := range keys {
		entry, err := c.readThenTouch(key, lifetimes)
		if err != nil {
			return err
		}
		c.gets.Add(1)
		if entry != nil {
			c.replyValue(entry, withVersion)
		}
	}
	c.reply("END")
	return nil
}

// readThenTouch returns an entry, or nil, and sets its lifetime. It reads first, so that an expiry in the past still
// returns the value.
func (c *connection) readThenTouch(key string, lifetimes cache.Lifetimes) (*cache.Entry, error) {
	return write(c, []string{key}, func(ctx context.Context, session *cluster.Session) (*cache.Entry, error) {
		entry, err := c.cache.GetOne(ctx, session, cache.Name{Bucket: c.Bucket, Key: key})
		if entry == nil {
			return nil, err
		}
		found, err := cluster.Write(ctx, session, cache.Touch{Name: entry.Name, Lifetimes: lifetimes})
		if !found {
			return nil, err
		}
		return entry, nil
	})
}

// replyIfFound replies with line if the entry was found, and otherwise with NOT_FOUND.
func (c *connection) replyIfFound(found bool, line string) {
	if !found {
		line = "NOT_FOUND"
	}
	c.reply(line)
}

func (c *connection) touch(args []string) error {
	name, args, err := c.parseKey(args, 1)
	if err != nil {
		return err
	}
	lifetimes, ok := parseExpiry(args[0])
	if !ok {
		return errExpiry
	}
	found, err := writeCommand(c, name, cache.Touch{Name: name, Lifetimes: lifetimes})
	if err != nil {
		return err
	}
	c.replyIfFound(found, "TOUCHED")
	return nil
}

func (c *connection) delete(args []string) error {
	if len(args) > 1 && args[1] == "0" { // old clients send a hold time after the key
		args = slices.Delete(args, 1, 2)
	}
	name, _, err := c.parseKey(args, 0)
	if err != nil {
		return err
	}
	found, err := writeCommand(c, name, cache.Delete{Name: name})
	if err != nil {
		return err
	}
	c.replyIfFound(found, "DELETED")
	return nil
}

// isMissing reports whether a command failed because its entry does not exist.
func isMissing(err error) bool {
	known := fault.From(err)
	return known != nil && known.Reason == cache.Missing
}

func (c *connection) increment(args []string, down bool) error {
	name, args, err := c.parseKey(args, 1)
	if err != nil {
		return err
	}
	delta, err := strconv.ParseUint(args[0], 10, 64)
	if err != nil {
		return refusal("CLIENT_ERROR invalid numeric delta argument")
	}

	sum, err := writeCommand(c, name, cache.Increment{Name: name, By: int64(delta), Unsigned: true, Down: down})
	switch {
	case err == nil:
		c.reply(strconv.FormatUint(uint64(sum), 10))
	case isMissing(err):
		c.reply("NOT_FOUND")
	case fault.CodeOf(err) == fault.BadInput:
		return refusal("CLIENT_ERROR cannot increment or decrement non-numeric value")
	default:
		return err
	}
	return nil
}

// flushAll deletes every entry of the bucket, now or at the time that the optional argument gives.
func (c *connection) flushAll(args []string) error {
	args = c.cutNoreply(args)
	if len(args) > 1 {
		return errUnknown
	}
	command := cache.DeletePrefix{Bucket: c.Bucket}
	if len(args) == 1 {
		when, ok := parseExpiry(args[0])
		switch {
		case !ok:
			return errExpiry
		case when.TTL != nil:
			command.At = engine.At(c.node.Now().Add(*when.TTL))
		case when.ExpiresAt != nil:
			command.At = *when.ExpiresAt
		}
	}

	_, err := write(c, nil, func(ctx context.Context, session *cluster.Session) (int64, error) {
		return cachesvc.DeletePrefix(ctx, session, command)
	})
	if err != nil {
		return err
	}
	c.reply("OK")
	return nil
}

func (c *connection) stats() error {
	session, err := c.session(cluster.Options{Local: true})
	if err != nil {
		return err
	}
	bucket, _, err := cachesvc.Peek(c.closing, session, cachesvc.Read{Bucket: c.Bucket})
	if err != nil {
		return err
	}
	counts := c.cache.Counts(c.Bucket)

	stat := func(name string, value any) { c.reply(fmt.Sprintf("STAT %s %v", name, value)) }
	stat("pid", os.Getpid())
	stat("uptime", int(time.Since(c.started).Seconds()))
	stat("time", time.Now().Unix())
	stat("version", version)
	stat("curr_connections", c.open.Load())
	stat("total_connections", c.accepted.Load())
	stat("cmd_get", c.gets.Load())
	stat("cmd_set", c.sets.Load())
	stat("get_hits", counts.Hits+counts.StaleHits)
	stat("get_misses", counts.Misses)
	stat("stale_hits", counts.StaleHits)
	stat("curr_items", bucket.Entries)
	stat("total_items", bucket.Clock/2) // each write advances the clock by two
	stat("bytes", bucket.Bytes)
	stat("limit_maxbytes", bucket.MaxBytes)
	stat("evictions", bucket.Evictions)
	stat("reclaimed", bucket.Expirations)
	c.reply("END")
	return nil
}
