package rawjson_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestMergeKeepsTheCanonicalForm(t *testing.T) {
	raw := rawjson.MustEncode(map[string]any{
		"b": json.Number("18446744073709551615"), "<a>": "x&y", "é\n\"": []any{}, "\u2028": nil, "": 1.5,
	})
	const want = `{"":1.5,"<a>":"x&y","b":18446744073709551615,"é\n\"":[],"\u2028":null}`
	if again := rawjson.Merge(raw).JSON(); string(raw) != want || string(again) != want {
		t.Fatalf("encoded %s, merged %s", raw, again)
	}
}

func TestDepth(t *testing.T) {
	for raw, want := range map[string]int{`1`: 0, `"[{"`: 0, `{"a":"\"["}`: 1, `[[],[{}]]`: 3} {
		if got := rawjson.Depth([]byte(raw)); got != want {
			t.Errorf("%s: got %d, want %d", raw, got, want)
		}
	}
}

func TestFind(t *testing.T) {
	const doc = `{"2.4Ghz":6,"disks":[{"gb":1},{"gb":[2,3]}],"net":{"ip":"a"},"netmask":24}`
	for path, want := range map[string]string{
		"2.4Ghz": "6", `2\.4Ghz`: "6", "2": "", "net.ip": `"a"`, "net": `{"ip":"a"}`, "net.ip.x": "",
		"disks.gb": "1 2 3", "disks.1.gb": "2 3", "disks.1.gb.0": "2", "missing": "",
	} {
		var got []string
		for _, v := range rawjson.Find([]byte(doc), path) {
			got = append(got, v.Raw)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", path, got, want)
		}
	}
}

func TestPatch(t *testing.T) {
	const doc = `{"a":{"b":1},"x.y":2}`
	for _, c := range []struct{ path, value, want string }{
		{"a.b", `null`, `{"a":{"b":null},"x.y":2}`},
		{"a.c.d", `3`, `{"a":{"b":1,"c":{"d":3}},"x.y":2}`},
		{"x.y", `3`, `{"a":{"b":1},"x.y":3}`},
		{`p\.q`, `3`, `{"a":{"b":1},"p.q":3,"x.y":2}`},
		{"a.b", "", `{"a":{},"x.y":2}`},
		{"no.such", "", doc},
		{"a.b.c", `3`, string(fault.BadInput)},
		{"a..b", `3`, string(fault.BadInput)},
		{"", `3`, string(fault.BadInput)},
		{strings.Repeat("k.", 40) + "k", `3`, string(fault.LimitExceeded)},
	} {
		var value json.RawMessage
		if c.value != "" {
			value = json.RawMessage(c.value)
		}
		raw, err := rawjson.Patch([]byte(doc), c.path, value)
		if got := string(raw) + string(fault.CodeOf(err)); got != c.want {
			t.Errorf("%s = %s: got %s, want %s", c.path, c.value, got, c.want)
		}
	}
}

func TestEncodeAgreesWithTheStandardLibrary(t *testing.T) {
	for _, text := range []string{
		`null`,
		`[]`,
		`{}`,
		`[1.50,-0,1e400,true,null,[{}]]`,
		`{"":1,"<é":"\u2028\n\"","a":{"b":["x"]},"b":2}`,
	} {
		var v any
		testkit.Check(t, rawjson.Decode("it", []byte(text), &v))
		if got := string(rawjson.MustEncode(v)); got != text {
			t.Errorf("%s is encoded as %s", text, got)
		}
	}
	if _, err := rawjson.Encode([]any{json.Number("007")}); err == nil {
		t.Error("007 passes as a number")
	}
}

func TestANumberPicksOnlyFromTheOuterList(t *testing.T) {
	if got := fmt.Sprint(rawjson.Find([]byte(`{"a":[[1,2],[3,4],{"0":5}]}`), "a.0")); got != "[1 2 5]" {
		t.Errorf("a.0 finds %s", got)
	}
}
