package memcached

import (
	"slices"
	"strconv"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
)

// cutNoreply removes a final "noreply" from a command's arguments, and sets c.quiet to whether there was one.
func (c *connection) cutNoreply(args []string) []string {
	c.quiet = len(args) > 0 && args[len(args)-1] == "noreply"
	if c.quiet {
		return args[:len(args)-1]
	}
	return args
}

// parseKey checks that a command has a key, argsAfterKey further arguments, and optionally "noreply". It returns the
// entry's name and the further arguments.
func (c *connection) parseKey(args []string, argsAfterKey int) (cache.Name, []string, error) {
	if len(args) > 1+argsAfterKey {
		args = c.cutNoreply(args)
	}
	switch {
	case len(args) != 1+argsAfterKey:
		c.quiet = false
		return cache.Name{}, nil, errUnknown
	case len(args[0]) > maxKeyBytes:
		return cache.Name{}, nil, errFormat
	}
	return cache.Name{Bucket: c.Bucket, Key: args[0]}, args[1:], nil
}

// checkKeys validates the keys of a retrieval command.
func checkKeys(keys []string) error {
	if len(keys) == 0 {
		return errUnknown
	}
	if slices.ContainsFunc(keys, func(key string) bool { return len(key) > maxKeyBytes }) {
		return errFormat
	}
	return nil
}

// parseNumber parses a decimal number, and reports whether it is valid and fits in T.
func parseNumber[T int32 | int64](text string) (T, bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	return T(n), err == nil && int64(T(n)) == n
}

// parseExpiry parses memcached's exptime. Zero means the bucket's default, a number up to 30 days is seconds from now,
// a larger number is a Unix time, and a negative number expires the entry at once.
func parseExpiry(text string) (lifetimes cache.Lifetimes, ok bool) {
	const thirtyDays, endOfYear9999 = 30 * 24 * 60 * 60, 253402300799
	seconds, ok := parseNumber[int64](text)
	switch {
	case !ok:
		return lifetimes, false
	case seconds < 0 || seconds > thirtyDays:
		unixTime := min(max(seconds, 0), endOfYear9999)
		lifetimes.ExpiresAt = new(engine.At(time.Unix(unixTime, 0)))
	case seconds > 0:
		lifetimes.TTL = new(time.Duration(seconds) * time.Second)
	}
	return lifetimes, true
}
