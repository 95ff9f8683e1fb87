package document

import (
	"strconv"
	"testing"
)

func TestCacheEvictsTheLeastRecentlyUsed(t *testing.T) {
	c, doc := newCache(64), &compiled{}
	for i := range 32 {
		c.add(strconv.Itoa(i), doc, 2)
	}
	c.get("0")
	c.add("31", doc, 2)
	c.add("new", doc, 1)
	c.add("large", doc, 3)
	for text, want := range map[string]bool{"0": true, "1": false, "2": true, "31": true, "new": true, "large": false} {
		if got := c.get(text) != nil; got != want {
			t.Errorf("%s is kept: got %t, want %t", text, got, want)
		}
	}
	if c.size != 63 {
		t.Errorf("got size %d, want 63", c.size)
	}
}
