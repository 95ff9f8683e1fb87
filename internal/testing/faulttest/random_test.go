//go:build linux

package faulttest

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

var seed = flag.Uint64("faults.seed", 1, "the seed of the faults and of the callers' choices")

// newRandom returns a generator that is seeded by -faults.seed and a purpose. Each purpose has its own generator, so
// that drawing more numbers for one purpose does not change the numbers of another.
func newRandom(purpose string) *rand.Rand {
	return rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, *seed, " ", purpose))))
}

func pick[T any](random *rand.Rand, choices []T) T { return choices[random.IntN(len(choices))] }

func between(random *rand.Rand, shortest, longest time.Duration) time.Duration {
	return shortest + time.Duration(random.Int64N(int64(longest-shortest)))
}

func shuffled[T any](random *rand.Rand, items []T) []T {
	items = slices.Clone(items)
	random.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items
}
