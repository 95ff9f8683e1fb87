package where_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
)

// record returns the values at a path of the document that the tests filter.
func record(path string) []rawjson.Value {
	const doc = `{"2.4Ghz":6,"big":9007199254740993,"code":"007","disk size":1.5,"net":{"ip":"10.0.0.7"},"none":null,` +
		`"notes":"it's 100%","ports":[80,443],"ram":32,"small":-9007199254740993,"up":true}`
	return rawjson.Find([]byte(doc), path)
}

// expressions says for each filter whether it matches the record.
var expressions = map[string]bool{
	`ram = 32`:                            true,
	`ram = 32.0`:                          true,
	`ram = '32'`:                          false,
	`ram <> 32`:                           false,
	`ram > -1`:                            true,
	`ram >= 32 and ram <= 32`:             true,
	`ram < 32 or ram > 32`:                false,
	`ram < '99'`:                          false,
	`code = '007'`:                        true,
	`code = 7`:                            false,
	`code > '006'`:                        true,
	`big = 9007199254740993`:              true,
	`big = 9007199254740992`:              false,
	`big > 9007199254740992`:              true,
	`small < -9007199254740992`:           true,
	`up = TRUE`:                           true,
	`up = false`:                          false,
	`ports = 443`:                         true,
	`ports != 443`:                        true,
	`ports > 443`:                         false,
	`ports in (22, 80)`:                   true,
	`ports not in (22, 80)`:               false,
	`missing != 1`:                        true,
	`missing < 1`:                         false,
	`not missing < 1`:                     true,
	`missing is null`:                     true,
	`none is null`:                        true,
	`net IS NOT NULL`:                     true,
	`ram between 16 and 32`:               true,
	`ram not between 16 and 32`:           false,
	`missing not between 1 and 2`:         true,
	`net.ip like '10.%'`:                  true,
	`net.ip like '10._'`:                  false,
	`net.ip like '10.*.?'`:                true,
	`net.ip not like '1%'`:                false,
	`notes = 'it''s 100%'`:                true,
	`notes like '%0\%'`:                   true,
	`notes like '%1\%'`:                   false,
	`"2.4Ghz" = 6`:                        true,
	`"disk size" = 1.5`:                   true,
	`net."ip" = '10.0.0.7'`:               true,
	`match(notes, 'IT 100')`:              true,
	`match(net, '0.7')`:                   true,
	`match(net, '7.0')`:                   false,
	`last('1s', 1000, ram)`:               true,
	`last('1h')`:                          false,
	"`disk size` = 1.5 -- a comment":      true,
	`ram = 1 and up = true or ram = 32`:   true,
	`ram = 1 and (up = true or ram = 32)`: false,
	`not not (ram = 32)`:                  true,
}

func TestParseAndMatch(t *testing.T) {
	for text, want := range expressions {
		f, err := where.ParseFilter(text)
		if err != nil {
			t.Errorf("%s: %v", text, err)
		} else if f.Match(record) != want {
			t.Errorf("%s: want %v", text, want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		``:                              "at its end",
		`ram >`:                         "at its end (line 1, column 6)",
		`ram = 1 and`:                   "at its end",
		`ram = 1 ram = 2`:               `at "ram = 2" (line 1, column 9)`,
		`name = web`:                    `at "web"`,
		`name = "web"`:                  "single quotes",
		`name = 'web`:                   `at "'web"`,
		`(ram = 1`:                      "at its end",
		`ram = null`:                    "is null",
		`code = 007`:                    "leading zeros",
		`up > true`:                     "a number or a string",
		strings.Repeat("(", 33) + "a=1": "may nest 32 deep",
	} {
		_, err := where.ParseFilter(text)
		if fault.From(err) == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestBindLimitsTheSize(t *testing.T) {
	f, err := where.ParseFilter("a = 1" + strings.Repeat(" or a = 1", 1000))
	if err == nil {
		_, err = filter.Bind(f, func(c *filter.Comparison) (*filter.Comparison, error) { return c, nil })
	}
	if fault.CodeOf(err) != fault.LimitExceeded {
		t.Fatalf("got %v", err)
	}
}

func FuzzFilter(f *testing.F) {
	for text := range expressions {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		plain, err := where.ParseFilter(text)
		if err != nil {
			if fault.From(err) == nil {
				t.Fatalf("an error with no code: %v", err)
			}
			return
		}
		negated, err := where.ParseFilter("not (" + text + ")")
		if err == nil && negated.Match(record) == plain.Match(record) {
			t.Fatal("a filter and its negation agree")
		}
	})
}
