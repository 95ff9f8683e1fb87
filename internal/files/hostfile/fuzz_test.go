package hostfile_test

import (
	"bytes"
	"testing"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

// Any config survives ToYAML followed by FromYAML or FromHostDB, with the same digits in every number.
func FuzzYAML(f *testing.F) {
	f.Add(`{"<<":["NO","0x1F","007",1.50,1e400,-0,null,"a\n b \n\n","\u0085\t"],"":{},"1":"~"}`)
	f.Add(`"--- a"`)
	f.Fuzz(func(t *testing.T, text string) {
		var value any
		if rawjson.Decode("it", []byte(text), &value) != nil || rawjson.Depth([]byte(text)) > rawjson.MaxDepth {
			return
		}
		want := rawjson.MustEncode(value)
		written := string(hostfile.ToYAML(want))
		got, err := hostfile.FromYAML(written)
		asHostDB, hostDBErr := hostfile.FromHostDB(written)
		if !bytes.Equal(got, want) || !bytes.Equal(asHostDB, want) {
			t.Fatalf("%s is written as %q, which is %s, %v, and to HostDB %s, %v", want, written, got, err, asHostDB, hostDBErr)
		}
	})
}
