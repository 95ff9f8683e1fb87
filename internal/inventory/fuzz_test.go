package inventory_test

import (
	"bytes"
	"testing"

	"github.com/graft/graft/internal/inventory"
	"github.com/graft/graft/internal/jsonv"
)

// Any config comes back from its YAML digit for digit, also under HostDB's rules.
func FuzzYAML(f *testing.F) {
	f.Add(`{"<<":["NO","0x1F","007",1.50,1e400,-0,null,"a\n b \n\n","\u0085\t"],"":{},"1":"~"}`)
	f.Add(`"--- a"`)
	f.Fuzz(func(t *testing.T, text string) {
		var value any
		if jsonv.Decode("it", []byte(text), &value) != nil || jsonv.Depth([]byte(text)) > jsonv.MaxDepth {
			return
		}
		want := jsonv.MustEncode(value)
		written := string(inventory.ToYAML(want))
		got, err := inventory.FromYAML(written)
		asHostDB, hostDBErr := inventory.FromHostDB(written)
		if !bytes.Equal(got, want) || !bytes.Equal(asHostDB, want) {
			t.Fatalf("%s is written as %q, which is %s, %v, and to HostDB %s, %v", want, written, got, err, asHostDB, hostDBErr)
		}
	})
}
