package dns_test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"
)

// Any name in the zone gets an authoritative answer, which is the same in capitals.
func FuzzName(f *testing.F) {
	root, ask := serve(f)
	root.Do(`mutation { putHost(input: {name: "a+.example.com", config: {ip: "10.0.0.1"}, tags: "web.eu"}) { id }
		registerInstance(input: {service: "api", host: "a+.example.com", port: 1, ttl: "1h"}) { id } }`)
	for _, seed := range []string{"a+.example.com.host", `a\043.example\.com.host`, "eu.tag", "_api._tcp.service",
		"0a000001.addr", "leader", `\000.\..host`} {
		f.Add(seed, false)
	}
	f.Fuzz(func(t *testing.T, name string, srv bool) {
		kind := "A "
		if srv {
			kind = "SRV "
		}
		name += ".graft."
		if _, err := dns.PackDomainName(name, make([]byte, 255), 0, nil,
			false); err != nil || !dns.IsSubDomain("graft.", name) {
			return
		}
		capitals := []byte(name)
		for i, c := range capitals {
			if 'a' <= c && c <= 'z' {
				capitals[i] -= 'a' - 'A'
			}
		}
		reply, again := ask(t, "udp", kind+name), ask(t, "udp", kind+string(capitals))
		if !reply.Authoritative || !strings.EqualFold(summary(reply), summary(again)) {
			t.Fatalf("%q gives %s, and in capitals %s", name, reply, again)
		}
	})
}
