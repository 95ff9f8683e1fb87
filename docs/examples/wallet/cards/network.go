package cards

// networks lists the ranges of leading digits that belong to each payment network. Both ends are included. The
// order matters, because the first match wins and one of RuPay's ranges lies within one of Discover's.
var networks = []struct{ name, from, to string }{
	{"Visa", "4", "4"},
	{"Mastercard", "51", "55"},
	{"Mastercard", "2221", "2720"},
	{"American Express", "34", "34"},
	{"American Express", "37", "37"},
	{"Diners Club", "300", "305"},
	{"Diners Club", "36", "36"},
	{"Diners Club", "38", "39"},
	{"JCB", "3528", "3589"},
	{"RuPay", "5085", "5089"},
	{"RuPay", "606985", "607984"},
	{"RuPay", "608001", "608500"},
	{"RuPay", "652150", "653149"},
	{"Discover", "6011", "6011"},
	{"Discover", "644", "659"},
	{"UnionPay", "62", "62"},
	{"Maestro", "5018", "5018"},
	{"Maestro", "5020", "5020"},
	{"Maestro", "5038", "5038"},
	{"Maestro", "5893", "5893"},
	{"Maestro", "6304", "6304"},
	{"Maestro", "6759", "6759"},
	{"Maestro", "6761", "6763"},
}

func networkOf(firstSix string) (name string, ok bool) {
	for _, network := range networks {
		prefix := firstSix[:len(network.from)]
		if network.from <= prefix && prefix <= network.to {
			return network.name, true
		}
	}
	return "", false
}
