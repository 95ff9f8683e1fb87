package foxtrot_test

import (
	"net/http"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testcluster"
)

// An action is answered in JSON, or refused as the caller's fault with a code.
func FuzzAction(f *testing.F) {
	n := testcluster.One(f)
	n.As(f).Do(`mutation { putEventTable(input: {name: "t"}) { name }
		ingestEvents(input: {table: "t", events: [{data: {k: "a", n: 1.5, l: [1, "x"]}},
			{timestamp: 1700000000000, data: {k: "b", n: 1e300, o: {k: true}}}]}) { stored } }`)
	for _, seed := range []string{
		`"query","from":1,"limit":2,"sort":{"field":"n","order":"asc"},"scrollRequest":true,` +
			`"filters":[{"operator":"between","field":"n","from":1,"to":9,"temporal":true}]`,
		`"group","nesting":["k","l"],"aggregationField":"n","aggregationType":"SUM","filters":[{"operator":"in","field":"k","values":["a",1]}]`,
		`"statstrend","field":"n","period":"days","timeZone":"+05:30","percentiles":[50],"stats":["AVG"],` +
			`"filters":[{"operator":"last","duration":"1d","currentTime":1700000000001,"roundingMode":"FLOOR"}]`,
		`"trend","field":"k","timestamp":"n","values":["a"],"uniqueCountOn":"l"`,
		`"distinct","nesting":[{"field":"k","order":"desc"}]`,
		`"stats","field":"n"`,
		`"multi_time_query","skipDuration":"1m","sampleSize":2,"actionRequest":{"opcode":"histogram",` +
			`"table":"t","filters":[{"operator":"contains","field":"k","value":"a*"}]}`,
	} {
		f.Add(`{"table":"t","opcode":` + seed + "}")
	}
	f.Fuzz(func(t *testing.T, action string) {
		response, answer := at(t, n).do("POST /analytics", action)
		says := map[int]string{http.StatusOK: "opcode", http.StatusBadRequest: "code"}[response.StatusCode]
		if says == "" || !gjson.Valid(answer) || gjson.Get(answer, says).Str == "" {
			t.Fatalf("%s gives %d %.300s", action, response.StatusCode, answer)
		}
	})
}
