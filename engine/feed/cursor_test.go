package feed_test

import (
	"math"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
)

// ascending lists cursors in their order. The numbers lie on both sides of a carry in hexadecimal.
var ascending = []feed.Cursor{
	{},
	{Commit: 9},
	{Commit: 15},
	{Commit: 16},
	{Commit: math.MaxUint64},
	{History: 15, Commit: 2},
	{History: 16, Commit: 1},
	{History: 1<<48 - 1},
}

func TestACursorSurvivesAsText(t *testing.T) {
	inBootstrap := []feed.Cursor{feed.Origin(), {History: 1, Commit: 2, Scan: "HOST\x00\xffweb-1"}}
	for _, cursor := range append(inBootstrap, ascending...) {
		parsed, err := feed.ParseCursor(cursor.String())
		if err != nil || parsed != cursor {
			t.Errorf("%s is parsed as %s, %v", cursor, parsed, err)
		}
	}
}

// Clients store cursors, so the text must stay the same in every release.
func TestTheTextOfACursorIsFixed(t *testing.T) {
	for want, cursor := range map[string]feed.Cursor{
		"0000000000ab00000000000000cd":      {History: 0xab, Commit: 0xcd},
		"-0000000000ab00000000000000cd6869": {History: 0xab, Commit: 0xcd, Scan: "hi"},
	} {
		if got := cursor.String(); got != want {
			t.Errorf("the text is %s, want %s", got, want)
		}
	}
}

func TestCursorsAndTheirTextsSortAlike(t *testing.T) {
	for i, a := range ascending {
		for j, b := range ascending {
			if a.Before(b) != (i < j) {
				t.Errorf("%s.Before(%s) is %t", a, b, a.Before(b))
			}
			if (a.String() < b.String()) != (i < j) {
				t.Errorf("the texts %s and %s are in the wrong order", a, b)
			}
		}
	}

	inBootstrap := feed.Cursor{History: 9, Commit: 9, Scan: "z"}
	if inBootstrap.String() >= ascending[0].String() {
		t.Errorf("the bootstrap's cursor %s does not sort first", inBootstrap)
	}
}

func TestMalformedCursorsAreRefused(t *testing.T) {
	valid := feed.Cursor{History: 1, Commit: 2}.String()
	for name, text := range map[string]string{
		"empty":                  "",
		"too short":              valid[1:],
		"a scan without a dash":  valid + "00",
		"a dash without a scan":  "-" + valid,
		"half a byte of scan":    "-" + valid + "0",
		"a bad digit in history": "g" + valid[1:],
		"a bad digit in commit":  valid[1:] + "g",
		"too long":               "-" + valid + strings.Repeat("00", 4<<10),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := feed.ParseCursor(text)
			wantCode(t, err, fault.BadInput)
		})
	}
}

func TestAHeadAcceptsOnlyItsOwnPast(t *testing.T) {
	head := feed.Cursor{History: 5, Commit: 10}
	for _, own := range []feed.Cursor{head, {History: 5}} {
		if err := head.Check(own); err != nil {
			t.Errorf("%s is refused: %v", own, err)
		}
	}
	wantCode(t, head.Check(feed.Cursor{History: 5, Commit: 11}), fault.BadInput)
	wantCode(t, head.Check(feed.Cursor{History: 4, Commit: 1}), fault.CursorExpired)
	wantCode(t, head.Check(feed.Cursor{History: 6, Commit: 1}), fault.CursorExpired)
}
