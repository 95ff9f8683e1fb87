package resolvers_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestInstancesFollowTheirHostAndHeartbeatsLeaveNoTrace(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putHost(input: {name: "H", config: {ip: "10.0.0.1"}}) { id } }`)
	key := root.Key("services:write:web")
	changes := root.Subscribe(`subscription { c: changes { changes { kind key } } }`)
	watch := key.Subscribe(`subscription { i: serviceInstances(service: "web") { port } }`)
	changes()
	testkit.Check(t, testcluster.Same(watch(), `{"i":[]}`))

	key.Want(`mutation { i: registerInstance(input: {service: "Web", host: "h", port: 80, ttl: "1h"}) { service id hostName address } }`,
		`{"i":{"service":"web","id":"1","hostName":"H","address":"10.0.0.1"}}`)
	testkit.Check(t, testcluster.Same(watch(), `{"i":[{"port":80}]}`))
	key.Want(`mutation { h: heartbeat(service: "web", ids: ["1", "2", "x"]) }`, `{"h":[true,false,false]}`)
	root.Do(`mutation { renameHost(name: "h", to: "g") { id } }`)
	var seen string
	for !strings.Contains(seen, "HOST") {
		for _, kind := range gjson.GetBytes(changes().Data, "c.changes.#.kind").Array() {
			seen += kind.Str + " "
		}
	}
	if seen != "SERVICE_INSTANCE HOST " {
		t.Errorf("the feed has %s", seen)
	}

	key.Want(`mutation { i: registerInstance(input: {service: "web", host: "g", port: 80, ttl: "100ms"}) { id } }`, `{"i":{"id":"1"}}`)
	root.Do(`mutation { registerInstance(input: {service: "db", host: "g", port: 5432, address: "::1", ttl: "1h"}) { id } }`)
	for string(watch().Data) != `{"i":[]}` {
		continue
	}
	root.Want(`{ h: host(name: "g") { version a: services { address } b: services(includeUnhealthy: true)
		{ service healthy host { name } } } }`,
		`{"h":{"version":2,"a":[{"address":"::1"}],"b":[{"service":"db","healthy":true,"host":{"name":"g"}},
			{"service":"web","healthy":false,"host":{"name":"g"}}]}}`)
	root.Key("hosts:read", "services:read:web").Want(`{ h: host(name: "g") { services { id } }
		s: serviceSummaries { name unhealthy } }`, `{"h":{"services":[]},"s":[{"name":"web","unhealthy":1}]}`)
	key.Fails(`{ serviceInstances(service: "web", includeUnhealthy: true) { host { config } } }`, fault.Forbidden, "hosts:read")
	key.Fails(`mutation { heartbeat(service: "db", ids: "2") }`, fault.Forbidden, "services:write:db")
	for _, bad := range []string{
		`service: "a.b", host: "h", port: 1`,
		`service: "a", host: "", port: 1`,
		`service: "a", host: "h", port: 65536`,
		`service: "a", host: "h", port: 1, address: "h"`,
	} {
		root.Fails(`mutation { registerInstance(input: {`+bad+`}) { id } }`, fault.BadInput, "")
	}
	key.Want(`mutation { a: deregisterInstance(service: "web", id: "1")
		b: deregisterInstance(service: "web", id: "2") }`, `{"a":true,"b":false}`)
}

func TestNobodyIsDeclaredDeadForTheTimeWithNoLeader(t *testing.T) {
	t.Parallel()
	const ttl = 2 * time.Second
	n := testcluster.One(t)
	n.As(t).Do(`mutation { registerInstance(input: {service: "web", host: "h", port: 80, ttl: "2s"}) { id } }`)
	n.Kill()
	<-time.After(ttl) // the outage
	back := time.Now()
	n.Start()
	n.AwaitReady()
	n.As(t).Becomes(`{ i: serviceInstances(service: "web") { id } }`, `{"i":[]}`)
	if took := time.Since(back); took < ttl {
		t.Errorf("it was unhealthy %s after the restart", took)
	}
}
