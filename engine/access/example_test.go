package access_test

import (
	"fmt"
	"log"

	"github.com/graft/graft/engine/access"
)

// This example grants scopes to a caller, and checks them against what some operations need.
func Example() {
	domains := []string{"hosts", "cache"}
	scopes, err := access.Parse([]string{"hosts:read", "cache:write:sessions"}, domains)
	if err != nil {
		log.Fatal(err)
	}
	caller := access.Caller{Name: "deployer", Scopes: scopes}

	fmt.Println("read hosts:", caller.May(access.Read("hosts", "")))
	fmt.Println("read its bucket:", caller.May(access.Read("cache", "sessions"))) // writing includes reading
	fmt.Println("read all buckets:", caller.May(access.Read("cache", "")))
	fmt.Println("list the buckets that it may read:", caller.May(access.Partly(access.Read("cache", ""))))

	// Check is May with an error for the caller.
	fmt.Println(caller.Check(access.Write("hosts", "")))
	// Output:
	// read hosts: true
	// read its bucket: true
	// read all buckets: false
	// list the buckets that it may read: true
	// deployer may not do this: use a token with the scope hosts:write
}

// The intersection of a right to write one bucket and a right to read all buckets is a right to read that bucket.
func ExampleIntersect() {
	owner := []access.Scope{access.Write("cache", "sessions"), access.Write("hosts", "")}
	key := []access.Scope{access.Read("cache", "")}
	fmt.Println(access.Intersect(owner, key))
	// Output: [cache:read:sessions]
}
