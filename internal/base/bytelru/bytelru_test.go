package bytelru_test

import (
	"strconv"
	"testing"

	"github.com/graft/graft/internal/base/bytelru"
)

func TestCacheEvictsTheLeastRecentlyUsed(t *testing.T) {
	c := bytelru.New[string, bool](64)
	for i := range 32 {
		c.Add(strconv.Itoa(i), true, 2)
	}
	c.Get("0")
	c.Add("31", true, 2)
	c.Add("new", true, 1)
	c.Add("large", true, 3)
	for text, want := range map[string]bool{"0": true, "1": false, "2": true, "31": true, "new": true, "large": false} {
		if got := c.Get(text); got != want {
			t.Errorf("%s is kept: got %t, want %t", text, got, want)
		}
	}
}
