package filter_test

import (
	"fmt"
	"log"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
)

// jsonRecord returns the Record of a JSON document.
func jsonRecord(document string) filter.Record {
	return func(path string) []gjson.Result { return gjson.Get(document, path).Array() }
}

func mustCompare(path string, op filter.Op, value string) *filter.Comparison {
	comparison, err := filter.Compare(path, op, []byte(value))
	if err != nil {
		log.Fatal(err)
	}
	return comparison
}

// This example selects the hosts that have at least 16 GB of memory and do not listen on port 22.
func Example() {
	wanted := filter.All{
		mustCompare("ram", filter.GE, `16`),
		filter.Not{Filter: mustCompare("net.ports", filter.EQ, `22`)},
	}
	fmt.Println(wanted.Match(jsonRecord(`{"net":{"ports":[80,443]},"ram":32}`)))
	fmt.Println(wanted.Match(jsonRecord(`{"net":{"ports":[22,443]},"ram":32}`)))
	fmt.Println(wanted.Match(jsonRecord(`{"net":{"ports":[80,443]},"ram":8}`)))
	// Output:
	// true
	// false
	// false
}

// One element of a list must satisfy both bounds.
func ExampleBetween() {
	between, err := filter.Between("ports", []byte(`100`), []byte(`500`))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(between.Match(jsonRecord(`{"ports":[80,443]}`)))
	fmt.Println(between.Match(jsonRecord(`{"ports":[80,8080]}`)))
	// Output:
	// true
	// false
}

// A domain uses Bind to refuse the paths that its records do not have.
func ExampleBind() {
	requested := filter.Any{
		mustCompare("name", filter.Glob, `"web-*"`),
		mustCompare("owner", filter.EQ, `"ada"`),
	}
	_, err := filter.Bind(requested, func(c *filter.Comparison) (*filter.Comparison, error) {
		if c.Path != "name" {
			return nil, fault.New(fault.BadInput, "there is no field %s", fault.Quote(c.Path))
		}
		return c, nil
	})
	fmt.Println(err)
	// Output: there is no field "owner"
}
