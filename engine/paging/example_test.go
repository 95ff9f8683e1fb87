package paging_test

import (
	"fmt"
	"log"

	"github.com/graft/graft/engine/paging"
)

// This example serves a list of names in pages of two.
func Example() {
	const byName paging.Order = "host:"
	names := []string{"web-2", "db-1", "web-1", "cache-1", "mail-1"}

	list := func(first int, after string) (page paging.Page[string], _ error) {
		from, err := byName.Start(first, after)
		if err != nil {
			return page, err
		}
		for name := range paging.Sorted(names, from) {
			added := page.Add(name, byName.Cursor(name), len(name), first)
			if !added {
				break
			}
		}
		return page, nil
	}

	after := ""
	for {
		page, err := list(2, after)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(page.Items)
		if !page.More {
			break
		}
		after = page.Cursors[len(page.Cursors)-1]
	}
	// Output:
	// [cache-1 db-1]
	// [mail-1 web-1]
	// [web-2]
}

// A list refuses a cursor that belongs to another list.
func ExampleOrder_Start() {
	const hosts, tags paging.Order = "host:", "tag:"
	_, err := hosts.Start(10, tags.Cursor("production"))
	fmt.Println(err)
	// Output: after is not a cursor of this list: pass the endCursor of its last page
}
