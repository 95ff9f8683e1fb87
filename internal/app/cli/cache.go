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
	Get    getEntryCommand    `cmd:"" help:"Print an entry's value."`
	Set    setEntryCommand    `cmd:"" help:"Write an entry."`
	Delete deleteEntryCommand `cmd:"" help:"Delete an entry, or all with a prefix."`
	Stats  bucketsCommand     `cmd:"" help:"List the buckets, with their size and hits."`
}

// atKey is embedded by the commands that work on one key.
type atKey struct {
	Key    string `arg:"" help:"The key."`
	Bucket string `short:"b" default:"default" help:"The bucket."`
	output
	remote
}

type getEntryCommand struct{ atKey }

// Run writes the bytes as they are, unless that is to a terminal.
func (c getEntryCommand) Run(ctx context.Context) error {
	entry, err := ask[*struct {
		Value       *string `json:"value"`
		ValueBase64 []byte  `json:"valueBase64"`
		Version     int64   `json:"version"`
		Stale       bool    `json:"stale"`
		ExpiresAt   *string `json:"expiresAt"`
	}](ctx, c.remote, `query ($bucket: String!, $key: String!) { cacheEntry(bucket: $bucket, key: $key) { value valueBase64 version stale expiresAt } }`,
		client.Variables{"bucket": c.Bucket, "key": c.Key})
	switch {
	case err != nil:
		return err
	case entry == nil:
		return fault.New(fault.NotFound, "there is no entry %s", fault.Quote(c.Key))
	case c.JSON || isTerminal(os.Stdout):
		return c.print(entry, printable(string(entry.ValueBase64)))
	}
	_, err = os.Stdout.Write(entry.ValueBase64)
	return err
}

type setEntryCommand struct {
	atKey
	Value      *string `arg:"" optional:"" help:"The value. If left out, standard input, byte for byte."`
	TTL        *string `name:"ttl" placeholder:"DURATION" help:"When it is gone, such as 1h."`
	StaleAfter *string `placeholder:"DURATION" help:"When it is due for a refresh."`
	IfVersion  *int64  `placeholder:"N" help:"Fail unless it is at this version; 0 means that it must not exist."`
}

func (c setEntryCommand) Run(ctx context.Context) (err error) {
	var value []byte
	if c.Value != nil {
		value = []byte(*c.Value)
	} else if value, err = io.ReadAll(io.LimitReader(os.Stdin, cache.MaxValueBytes+1)); err != nil {
		return err
	}
	if len(value) > cache.MaxValueBytes {
		return fmt.Errorf("a value may have %s", byteCount(cache.MaxValueBytes))
	}
	entry, err := askOnce[struct {
		Version int64 `json:"version"`
	}](ctx, c.remote, `mutation ($input: CacheEntryInput!) { putCacheEntry(input: $input) { version } }`, client.Variables{"input": client.Variables{
		"bucket": c.Bucket, "key": c.Key, "valueBase64": value, "ttl": c.TTL, "staleAfter": c.StaleAfter, "ifVersion": c.IfVersion,
	}})
	if err != nil {
		return err
	}
	return c.print(entry, fmt.Sprintf("Stored at version %d.", entry.Version))
}

type deleteEntryCommand struct {
	atKey
	Prefix bool `help:"Delete every entry whose key starts with this one."`
}

func (c deleteEntryCommand) Run(ctx context.Context) error {
	field := "deleteCacheEntry(bucket: $bucket, key: $key)"
	if c.Prefix {
		field = "deleteCacheEntries(bucket: $bucket, prefix: $key)"
	}
	answer, err := askOnce[any](ctx, c.remote, "mutation ($bucket: String!, $key: String!) { "+field+" }", client.Variables{"bucket": c.Bucket, "key": c.Key})
	if err != nil {
		return err
	}
	count, _ := answer.(float64)
	if answer == true {
		count = 1
	}
	return c.print(map[string]int{"deleted": int(count)}, "Deleted "+plural(int(count), "key")+".")
}

type bucketsCommand struct {
	output
	remote
}

func (c bucketsCommand) Run(ctx context.Context) error {
	buckets, err := ask[[]json.RawMessage](ctx, c.remote, `{ cacheBuckets { name entries bytes maxBytes hits staleHits misses evictions expirations origin { host } } }`, nil)
	if err != nil {
		return err
	}
	return c.print(buckets, table(buckets, column{"Bucket", "name"}, column{"Entries", "entries"}, column{"Bytes", "bytes"}, column{"Limit", "maxBytes"},
		column{"Hits", "hits"}, column{"Stale", "staleHits"}, column{"Misses", "misses"}, column{"Evicted", "evictions"}, column{"Expired", "expirations"}, column{"Origin", "origin.host"}))
}
