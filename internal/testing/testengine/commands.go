package testengine

import (
	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
)

// Generator draws a command of one domain, and reports whether it is valid.
type Generator func(*rapid.T) (request engine.Request, valid bool)

// Domains returns the Generator of each domain.
func Domains() []Generator {
	return []Generator{Hosts, Accounts, Queue, Cache, Rankings, Events, Services, Propagation, Dashboards}
}

// Request draws a valid command of one of the domains. It may well fail when it is applied.
func Request(t *rapid.T, domains ...Generator) engine.Request {
	for {
		if request, valid := domains[rapid.IntRange(0, len(domains)-1).Draw(t, "domain")](t); valid {
			return request
		}
	}
}

func encode[R any](command engine.Command[R]) (request engine.Request, valid bool) {
	return engine.RequestFrom(access.Caller{Name: "tester", Scopes: []access.Scope{access.Admin}}, command), command.Validate() == nil
}
