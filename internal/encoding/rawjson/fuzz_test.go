package rawjson_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testkit"
)

// canonical decodes text and encodes it again. Its results are nil if Decode refuses the text.
func canonical(t *testing.T, text string) (decoded any, raw json.RawMessage) {
	if testkit.Refused(t, rawjson.Decode("it", []byte(text), &decoded)) {
		return nil, nil
	}
	return decoded, rawjson.MustEncode(decoded)
}

func depthOf(v any) (depth int) {
	switch v := v.(type) {
	case []any:
		for _, inner := range v {
			depth = max(depth, depthOf(inner))
		}
	case map[string]any:
		for _, inner := range v {
			depth = max(depth, depthOf(inner))
		}
	default:
		return 0
	}
	return depth + 1
}

// Decode accepts the same text as encoding/json, except text that encoding/json would silently change. Encode writes
// the same bytes as encoding/json.
func FuzzDecode(f *testing.F) {
	for _, seed := range []string{
		`{"b":[1.50,-0,1e400,null],"a":{"\u00e9\"":"\ud83d\ude00\u2028<"}}`,
		`"\ud83d"`,
		"1 2",
		"{}\f",
		"[[",
		"",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		decoded, raw := canonical(t, text)
		doubtful := !utf8.ValidString(text) || strings.Contains(strings.ToLower(text), `\ud`) || rawjson.Depth([]byte(text)) > rawjson.MaxNesting
		if valid := json.Valid([]byte(text)); raw != nil && !valid || raw == nil && valid && !doubtful {
			t.Fatalf("%q gives %s", text, raw)
		} else if raw == nil {
			return
		}
		var want bytes.Buffer
		encoder := json.NewEncoder(&want)
		encoder.SetEscapeHTML(false)
		testkit.Check(t, encoder.Encode(decoded))
		again, _ := canonical(t, string(raw))
		sameBytes := string(raw)+"\n" == want.String()
		if !sameBytes || !reflect.DeepEqual(again, decoded) || rawjson.Depth(raw) != depthOf(decoded) {
			t.Fatalf("%q gives %s, of depth %d; want %s", text, raw, rawjson.Depth(raw), &want)
		}
		if rawjson.IsObject(raw) && !bytes.Equal(rawjson.Merge(raw).JSON(), raw) {
			t.Fatalf("%s is put together as %s", raw, rawjson.Merge(raw).JSON())
		}
	})
}

// Patch returns canonical JSON, in which the patched path has the new value.
func FuzzPatch(f *testing.F) {
	f.Add(`{"a":{"b":1},"a.b":2,"l":[{"x":1}]}`, "a.b")
	f.Add(`{"a":{"é":1}}`, `a.new\.key.c`)
	f.Fuzz(func(t *testing.T, text, path string) {
		const value = `"set by the patch"`
		_, object := canonical(t, text)
		if !rawjson.IsObject(object) || !utf8.ValidString(path) {
			return
		}
		patched, err := rawjson.Patch(object, path, json.RawMessage(value))
		if testkit.Refused(t, err) {
			return
		}
		found := false
		for _, v := range rawjson.Find(patched, path) {
			found = found || v.Raw == value
		}
		if _, again := canonical(t, string(patched)); !found || again != nil && !bytes.Equal(again, patched) {
			t.Fatalf("%s with %q set is %s", object, path, patched)
		}
	})
}
