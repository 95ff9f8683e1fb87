package hosts_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// names returns the names of the hosts that a query selects, reading them page by page. It also checks that Count
// agrees.
func names(t *testing.T, inv *hosts.Inventory, q hosts.Query, pageSize int) (found []string) {
	for after, more := "", true; more; {
		page := must(inv.Hosts(t.Context(), q, pageSize, after))
		for i, host := range page.Items {
			found = append(found, host.Name)
			after = page.Cursors[i]
		}
		more = page.More
	}
	if count := must(inv.Count(t.Context(), q)); count != len(found) {
		panic(fmt.Sprintf("counted %d, and paged through %v", count, found))
	}
	return found
}

func parseFilter(text string) filter.Filter { return must(where.ParseFilter(text)) }

func TestRandomCommandsKeepTheIndexesAndTheFeedTrue(t *testing.T) {
	testkit.Property(t, 100, func(rt *rapid.T) {
		e := testengine.Open(t)
		for range rapid.IntRange(1, 60).Draw(rt, "commands") {
			e.Send(testengine.Request(rt, testengine.Hosts))
		}
		testkit.Check(t, e.View(func(r kv.Reader) error {
			checkFilters(t, rt, hosts.Read(r))
			checkTags(t, rt, hosts.Read(r))
			checkFeed(t, rt, r)
			return nil
		}))
	})
}

// checkFilters checks that a filter selects the same hosts through an index as through a full scan, and that the
// filter's negation selects exactly the other hosts.
func checkFilters(t *testing.T, rt *rapid.T, inv *hosts.Inventory) {
	all := names(t, inv, hosts.Query{}, 2)
	host, tag := testengine.HostNames.Draw(rt, "host"), testengine.TagNames.Draw(rt, "tag")
	for _, f := range []filter.Filter{
		parseFilter(fmt.Sprintf("name = '%s'", host)),
		parseFilter(fmt.Sprintf("name in ('%s', 'C', 'c') and config.x != 1", host)),
		parseFilter(fmt.Sprintf("tag = '%s'", tag)),
		parseFilter(fmt.Sprintf("tag.racks in ('%s', 'u')", tag)),
		parseFilter(fmt.Sprintf("effectiveConfig.x = 1 and tag in ('%s', 't')", tag)),
		must(filter.Compare("name", filter.Prefix, fmt.Appendf(nil, "%q", host))),
	} {
		indexed := names(t, inv, must(hosts.Where(f)), 2)
		scanned := names(t, inv, must(hosts.Where(filter.Any{f})), 3)
		others := slices.DeleteFunc(slices.Clone(all), func(name string) bool { return slices.Contains(indexed, name) })
		negated := names(t, inv, must(hosts.Where(filter.Not{Filter: f})), 3)
		if !slices.Equal(indexed, scanned) || !slices.Equal(others, negated) {
			rt.Fatalf("%v of %v: indexed %v, scanned %v, negated %v", f, all, indexed, scanned, negated)
		}
	}
}

// checkTags checks that the hosts under each tag are the hosts that list the tag, and that the tags form no cycle.
func checkTags(t *testing.T, rt *rapid.T, inv *hosts.Inventory) {
	for _, namespace := range inv.Namespaces() {
		for _, tag := range must(inv.TagsIn(namespace, 100, "")).Items {
			var want []string
			for _, name := range names(t, inv, hosts.Query{}, 100) {
				if slices.Contains(inv.Tags(inv.Host(name)), tag) {
					want = append(want, name)
				}
			}
			if got := names(t, inv, hosts.Under(tag), 1); !slices.Equal(got, want) {
				rt.Fatalf("%s holds %v, and is on %v", tag.Name, got, want)
			}
			for below, depth := inv.Children(tag), 1; len(below) > 0; depth++ {
				if depth > 5 || depth == 1 && !slices.Contains(inv.Parents(below[0]), tag) {
					rt.Fatalf("the tags under %s are wrong", tag.Name)
				}
				below = inv.Children(below[len(below)-1])
			}
		}
	}
}

// checkFeed checks that replaying the feed reproduces the current hosts, and that a host has one revision for each of
// its changes.
func checkFeed(t *testing.T, rt *rapid.T, r kv.Reader) {
	type copied struct {
		ID      string
		Version int64
		Config  json.RawMessage
	}
	inv, copies, changesOf := hosts.Read(r), map[string]copied{}, map[string]int{}
	isHostChange := func(c *feed.Change) bool { return c.Kind == hosts.HostKind && c.Packed == nil }
	for _, change := range must(feed.Read(r, feed.Cursor{}, isHostChange)).Changes {
		host := copies[strings.ToLower(change.Key)]
		delete(copies, strings.ToLower(change.Key))
		delete(copies, strings.ToLower(change.OldKey))
		if change.Op != feed.Deleted {
			host = copied{}
			testkit.Check(t, json.Unmarshal(change.After, &host))
			copies[strings.ToLower(change.Key)] = host
		}
		changesOf[host.ID]++
	}
	want := map[string]copied{}
	for _, host := range must(inv.Hosts(t.Context(), hosts.Query{}, 100, "")).Items {
		id := fmt.Sprint(host.ID)
		want[strings.ToLower(host.Name)] = copied{id, host.Version, host.Config}
		if revisions := must(inv.Revisions(inv.HostHistoryByID(host.ID), 1000)); len(revisions) != changesOf[id] {
			rt.Fatalf("%s has %d revisions and %d changes", host.Name, len(revisions), changesOf[id])
		}
	}
	if diff := cmp.Diff(want, copies, cmpopts.EquateEmpty()); diff != "" {
		rt.Fatal(diff)
	}
}

// The member lists of a tag's children are merged in chunks. This test has more hosts than fit in one chunk.
func TestPagingThroughOverlappingTags(t *testing.T) {
	e := testengine.Open(t)
	inventory := hosts.Import{Existing: "UPDATE", Tags: []hosts.ImportItem{{Name: "top", Tags: []string{"by2", "by3", "by5"}}}}
	var want []string
	for i := range 3000 {
		host := hosts.ImportItem{Name: fmt.Sprintf("h%04d", i)}
		for _, n := range []int{2, 3, 5} {
			if i%n == 0 {
				host.Tags = append(host.Tags, fmt.Sprint("by", n))
			}
		}
		inventory.Hosts = append(inventory.Hosts, host)
		if host.Tags != nil {
			want = append(want, host.Name)
		}
	}
	testengine.Do(e, inventory)
	for _, pageSize := range []int{127, 128, 2000} {
		got := testengine.Read(e, func(r kv.Reader) []string {
			return names(t, hosts.Read(r), must(hosts.Where(parseFilter("tag = 'top'"))), pageSize)
		})
		if !slices.Equal(got, want) {
			t.Errorf("in pages of %d: got %d hosts, want %d", pageSize, len(got), len(want))
		}
	}
}
