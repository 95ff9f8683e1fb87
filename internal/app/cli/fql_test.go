package cli_test

import "testing"

func TestFQLPrintsATableCSVOrJSON(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putEventTable(input: {name: "t"}) { name }
		ingestEvents(input: {table: "t", events: [{timestamp: 1500, data: {s: "=\u001b\t", n: 9223372036854775807}}]}) { stored } }`)
	const query = "select timestamp, s, none, n from t"
	term.want("timestamp               s        none  n\n1970-01-01T00:00:01.5Z  =\\x1b\\t  -     9223372036854775807\n", "fql", query)
	term.want("timestamp,s,none,n\n1970-01-01T00:00:01.500Z,'=\x1b\t,,9223372036854775807\n", "fql", "--csv", query)
	term.fed("\ufeffselect n\r\nfrom t;\r\n").want(`{"columns":["n"],"rows":[[9223372036854775807]],"timeColumns":[]}`+"\n", "fql", "--json", "-")
	term.fails("line 1, column 17", "fql", "select * from t were n = 1")
	term.fails("there is no event table", "fql", "--csv", "select * from none")
}
