package pyliteral_test

import (
	"encoding/json"
	"reflect"
	"regexp"
	"testing"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile/pyliteral"
)

// onlyJSON finds JSON syntax that Python reads differently, or refuses.
var onlyJSON = regexp.MustCompile(`true|false|null|\\/|\\u[dD]|[\r\n]`)

// Parse returns only values that JSON can hold. If the text is also valid JSON, both languages give the same value.
func FuzzLiteral(f *testing.F) {
	for _, seed := range []string{
		`{"a": [1, -2.50e3, "\u00e9\n"]}`,
		`(0x1F, 1_000, .5, r'\n' '\101', None, {'k': True},) # c`,
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		value, ok := pyliteral.Parse(text)
		if !ok {
			return
		}
		raw, err := rawjson.Encode(value)
		if err != nil {
			t.Fatalf("%q is %#v: %v", text, value, err)
		}
		var got, want any
		if json.Unmarshal([]byte(text), &want) == nil && !onlyJSON.MatchString(text) && (json.Unmarshal(raw, &got) != nil || !reflect.DeepEqual(got, want)) {
			t.Fatalf("%q is %s", text, raw)
		}
	})
}
