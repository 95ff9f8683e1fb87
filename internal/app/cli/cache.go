package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type cacheCommands struct {
	Get    getEntryCommand    `cmd:"" help:"Print the value of a cache entry."`
	Set    setEntryCommand    `cmd:"" help:"Write a cache entry."`
	Delete deleteEntryCommand `cmd:"" help:"Delete one entry, or all entries whose keys start with a prefix."`
	Stats  bucketsCommand     `cmd:"" help:"List the cache's buckets, with their sizes, hits and misses."`
}

// entryTarget is embedded by the commands that act on one cache key.
type entryTarget struct {
	Key    string `arg:"" help:"The entry's key."`
	Bucket string `short:"b" default:"default" help:"The bucket, which is a separate set of keys."`
	output
	remote
}

type getEntryCommand struct{ entryTarget }

// Run prints the value byte for byte. On a terminal it escapes control characters.
func (c getEntryCommand) Run(ctx context.Context) error {
	const query = `query ($bucket: String!, $key: String!) {
		cacheEntry(bucket: $bucket, key: $key) { value valueBase64 version stale expiresAt }
	}`
	type cacheEntry struct {
		Value     *string `json:"value"`
		Bytes     []byte  `json:"valueBase64"`
		Version   int64   `json:"version"`
		Stale     bool    `json:"stale"`
		ExpiresAt *string `json:"expiresAt"`
	}
	entry, err := call[*cacheEntry](ctx, c.remote, query, client.Variables{"bucket": c.Bucket, "key": c.Key})
	if err != nil {
		return err
	}
	if entry == nil {
		return fault.New(fault.NotFound, "there is no entry %s", fault.Quote(c.Key))
	}

	if c.JSON || isTerminal(os.Stdout) {
		return c.print(entry, printable(string(entry.Bytes)))
	}
	_, err = os.Stdout.Write(entry.Bytes)
	return err
}

type setEntryCommand struct {
	entryTarget
	Value      *string `arg:"" optional:"" help:"The value to store. Default: standard input, byte for byte."`
	TTL        *string `name:"ttl" placeholder:"DURATION" help:"How long until the entry expires, such as 1h."`
	StaleAfter *string `placeholder:"DURATION" help:"How long until the entry counts as stale: still readable, but due for a refresh."`
	IfVersion  *int64  `placeholder:"N" help:"Fail unless the entry is at this version. With 0, fail if the entry exists."`
}

func (c setEntryCommand) Run(ctx context.Context) error {
	value, err := c.readValue()
	if err != nil {
		return err
	}
	if len(value) > cache.MaxValueBytes {
		return fmt.Errorf("a value may have %s", formatBytes(cache.MaxValueBytes))
	}

	const mutation = "mutation ($input: CacheEntryInput!) { putCacheEntry(input: $input) { version } }"
	type storedEntry struct {
		Version int64 `json:"version"`
	}
	input := client.Variables{
		"bucket":      c.Bucket,
		"key":         c.Key,
		"valueBase64": value,
		"ttl":         c.TTL,
		"staleAfter":  c.StaleAfter,
		"ifVersion":   c.IfVersion,
	}
	entry, err := callIdempotent[storedEntry](ctx, c.remote, mutation, client.Variables{"input": input})
	if err != nil {
		return err
	}
	return c.print(entry, fmt.Sprintf("Stored at version %d.", entry.Version))
}

// readValue returns the argument, or else standard input. It reads up to one byte beyond the size limit of a value, so
// that the caller can tell when the input is too large.
func (c setEntryCommand) readValue() ([]byte, error) {
	if c.Value != nil {
		return []byte(*c.Value), nil
	}
	return io.ReadAll(io.LimitReader(os.Stdin, cache.MaxValueBytes+1))
}

type deleteEntryCommand struct {
	entryTarget
	Prefix bool `help:"Treat the key as a prefix, and delete every entry whose key starts with it."`
}

func (c deleteEntryCommand) Run(ctx context.Context) error {
	count, err := c.deleteEntries(ctx)
	if err != nil {
		return err
	}
	return c.print(map[string]int{"deleted": count}, "Deleted "+plural(count, "key")+".")
}

// deleteEntries returns how many entries it has deleted.
func (c deleteEntryCommand) deleteEntries(ctx context.Context) (int, error) {
	const (
		byPrefix = "mutation ($bucket: String!, $key: String!) { deleteCacheEntries(bucket: $bucket, prefix: $key) }"
		byKey    = "mutation ($bucket: String!, $key: String!) { deleteCacheEntry(bucket: $bucket, key: $key) }"
	)
	variables := client.Variables{"bucket": c.Bucket, "key": c.Key}
	if c.Prefix {
		return callIdempotent[int](ctx, c.remote, byPrefix, variables)
	}

	deleted, err := callIdempotent[bool](ctx, c.remote, byKey, variables)
	if err != nil || !deleted {
		return 0, err
	}
	return 1, nil
}

type bucketsCommand struct {
	output
	remote
}

func (c bucketsCommand) Run(ctx context.Context) error {
	const query = `{
		cacheBuckets { name entries bytes maxBytes hits staleHits misses evictions expirations origin { host } }
	}`
	buckets, err := call[[]json.RawMessage](ctx, c.remote, query, nil)
	if err != nil {
		return err
	}
	return c.printTable(buckets, []column{
		{"Bucket", "name"},
		{"Entries", "entries"},
		{"Bytes", "bytes"},
		{"Limit", "maxBytes"},
		{"Hits", "hits"},
		{"Stale", "staleHits"},
		{"Misses", "misses"},
		{"Evicted", "evictions"},
		{"Expired", "expirations"},
		{"Origin", "origin.host"},
	})
}
