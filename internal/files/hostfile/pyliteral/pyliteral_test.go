package pyliteral_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/graft/graft/internal/files/hostfile/pyliteral"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		`True`: `true`, `False`: `false`, `None`: `null`,
		`0`: `0`, `-5`: `-5`, `+5`: `5`, `1_000`: `1000`, `0x1F`: `31`, `0o17`: `15`, `0b11`: `3`,
		`1.10`: `1.10`, `.5`: `0.5`, `5.`: `5.0`, `1e5`: `1e5`,
		`123456789012345678901234567890`: `123456789012345678901234567890`,
		`8080 # comment`:                 `8080`,
		`'a#b'`:                          `"a#b"`,
		`"a" 'b'`:                        `"ab"`,
		`'''it's'''`:                     `"it's"`,
		`'\n\x41\u00e9\101\0\'\"\d'`:     `"\nAéA\u0000'\"\\d"`,
		`r'\n'`:                          `"\\n"`,
		`[1, 'a', [None],]`:              `[1,"a",[null]]`,
		`80,443`:                         `[80,443]`,
		`(1)`:                            `1`,
		`(1,)`:                           `[1]`,
		`()`:                             `[]`,
		`{'a': {}, 1: True}`:             `{"1":true,"a":{}}`,
	} {
		value, ok := pyliteral.Parse(text)
		if got, err := json.Marshal(value); !ok || err != nil || string(got) != want {
			t.Errorf("Parse(%s) = %s, %t (%v); want %s", text, got, ok, err, want)
		}
	}
}

func TestParse_NotLiteral(t *testing.T) {
	for _, text := range []string{
		``, `#1`, `true`, `Trueish`, `007`, `000000`, `01.5`, `[007]`, `10.0.0.1`, `2024-01-15`, `1e999`, `.`, `-`,
		`1_`, `2j`,
		`0x5000c500a1b2c3d4e5`, `'open`, `'a\'`, `'\x4'`, `[a]`, `[1`, `1]`, `(1]`, `,`, `{1, 2}`, `{[]: 1}`,
		`{{ var }}`, `1 2`,
		strings.Repeat("[", 200) + strings.Repeat("]", 200),
	} {
		if value, ok := pyliteral.Parse(text); ok {
			t.Errorf("Parse(%s) = %#v; want no literal", text, value)
		}
	}
}
