package dns_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/node"
	graftdns "github.com/graft/graft/internal/protocol/dns"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func start(t *testing.T) (root testcluster.Caller, ask func(network, question string) *dns.Msg) {
	t.Parallel()
	root, askFor := serve(t)
	return root, func(network, question string) *dns.Msg { return askFor(t, network, question) }
}

func serve(t testing.TB) (root testcluster.Caller, ask func(t *testing.T, network, question string) *dns.Msg) {
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	testkit.Check(t, err)
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	n := testcluster.Start(t, 1, func(config *node.Config) {
		config.DNS = graftdns.Config{UDP: udp,
			TCP: tcp}
	}).Nodes[0]
	return n.As(t), func(t *testing.T, network, question string) (reply *dns.Msg) {
		kind, name, _ := strings.Cut(question, " ")
		testkit.Eventually(t, func() (err error) {
			addresses := map[string]net.Addr{"udp": udp.LocalAddr(), "tcp": tcp.Addr()}
			query := new(dns.Msg).SetQuestion(name, dns.StringToType[kind])
			client := &dns.Client{Net: network}
			reply, _, err = client.Exchange(query, addresses[network].String())
			return err
		})
		return reply
	}
}

func summary(reply *dns.Msg) string {
	var data []string
	for _, record := range reply.Answer {
		data = append(data, strings.TrimPrefix(record.String(), record.Header().String()))
	}
	slices.Sort(data)
	if data == nil {
		return dns.RcodeToString[reply.Rcode] + strings.Repeat(" with SOA", len(reply.Ns))
	}
	return strings.Join(data, ", ")
}

func TestNamesResolveInAnyCase(t *testing.T) {
	root, ask := start(t)
	root.Do(`mutation {
		importHosts(input: {tags: {name: "Prod", children: "web"}, hosts: [
			{name: "A.example.com", config: {ip: ["10.0.0.1", "2001:db8::1"]}, tags: "web"}, {name: "b+", config: {ansible_host: "10.0.0.2/24"}, tags: "web"},
			{name: "alias", config: {ansible_host: "far.example.com"}, tags: "web"}, {name: "bare"},
			{name: "typo", config: {ansible_host: "010.0.0.1"}}]}) { problems { message } }
		a: registerInstance(input: {service: "Api", host: "a.example.com", port: 1}) { id }
		b: registerInstance(input: {service: "api", host: "b+", port: 2}) { id }
		c: registerInstance(input: {service: "api", host: "bare", port: 3, address: "10.0.0.3"}) { id }
		d: registerInstance(input: {service: "api", host: "bare", port: 4}) { id }
		e: registerInstance(input: {service: "down", host: "b+", port: 5, ttl: "100ms"}) { id } }`)
	root.Becomes(`{ i: serviceInstances(service: "down") { id } }`, `{"i":[]}`)
	const srv = "1 1 1 A.example.com.host.graft., 1 1 2 0a000002.addr.graft., 1 1 3 0a000003.addr.graft."
	for question, want := range map[string]string{
		"A a.EXAMPLE.com.Host.Graft.":    "10.0.0.1",
		"AAAA a.example.com.host.graft.": "2001:db8::1",
		"A b+.host.graft.":               "10.0.0.2",
		"A alias.host.graft.":            "far.example.com.",
		"A prod.tag.graft.":              "10.0.0.1, 10.0.0.2",
		"A API.service.graft.":           "10.0.0.1, 10.0.0.2, 10.0.0.3",
		"SRV api.service.graft.":         srv,
		"SRV _api._tcp.service.graft.":   srv,
		"A 0a000002.addr.graft.":         "10.0.0.2", "A leader.graft.": "127.0.0.1", "NS graft.": "leader.graft.",
		"A bare.host.graft.":    "NOERROR with SOA",
		"A typo.host.graft.":    "NOERROR with SOA",
		"MX b+.host.graft.":     "NOERROR with SOA",
		"A down.service.graft.": "NOERROR with SOA",
		"A host.graft.":         "NOERROR with SOA",
		"A none.host.graft.":    "NXDOMAIN with SOA",
		"A none.tag.graft.":     "NXDOMAIN with SOA",
		"A none.service.graft.": "NXDOMAIN with SOA",
		"A other.graft.":        "NXDOMAIN with SOA",
		"A example.com.":        "REFUSED", "A mygraft.": "REFUSED", "AXFR graft.": "REFUSED",
	} {
		for _, network := range []string{"udp", "tcp"} {
			if reply := ask(network,
				question); summary(reply) != want || reply.Authoritative == (want == "REFUSED") || reply.RecursionAvailable {
				t.Errorf("%s gives %s, want %s", question, reply, want)
			}
		}
	}
}

func TestALongAnswerIsTruncatedOverUDPAndWholeOverTCP(t *testing.T) {
	root, ask := start(t)
	var hosts []client.Variables
	for i := range 200 {
		hosts = append(hosts, client.Variables{"name": fmt.Sprint("h", i), "tags": "big",
			"config": client.Variables{"ip": fmt.Sprint("10.0.0.", i)}})
	}
	root.Do(`mutation ($h: [ImportedHost!]!) { importHosts(input: {hosts: $h}) { problems { message } } }`,
		client.Variables{"h": hosts})
	short := ask("udp", "A big.tag.graft.")
	long := ask("tcp", "A big.tag.graft.")
	if !short.Truncated || len(short.Answer) == 0 || long.Truncated || len(long.Answer) != 200 {
		t.Errorf("over UDP there are %d records, and over TCP %d", len(short.Answer), len(long.Answer))
	}
}

func TestTagsThatDifferInCaseAreNotMerged(t *testing.T) {
	root, ask := start(t)
	want := func(address string) {
		t.Helper()
		if got := summary(ask("udp", "A LIVE.tag.graft.")); got != address {
			t.Errorf("got %s, want %s", got, address)
		}
	}
	for i, address := range []string{"10.0.0.0", "10.0.0.0", "10.0.0.2"} {
		root.Do(fmt.Sprintf(`mutation { putHost(input: {name: "h%d", config: {ip: "10.0.0.%[1]d"}, tags: %q}) { id } }`,
			i, []string{"Live", "LIVE", "live"}[i]))
		want(address)
	}
	root.Do(`mutation { setHostAccessRules(namespace: "tags", name: "LIVE", rules: {who: "team:ops", members: true}) { who } }`)
	want("10.0.0.1")
}

func TestANameExistsWhileOthersAreBelowIt(t *testing.T) {
	root, ask := start(t)
	want := func(code string, names ...string) {
		t.Helper()
		for _, name := range names {
			if got := summary(ask("udp", "A "+name+".graft.")); got != code+" with SOA" {
				t.Errorf("%s gives %s, want %s", name, got, code)
			}
		}
	}
	root.Do(`mutation { putHost(input: {name: "w3.Example.com", tags: "web.EU"}) { id } }`)
	want("NOERROR", "com.host", "example.com.host", "eu.tag")
	want("NXDOMAIN", "om.host", "exam.com.host", "ample.com.host", "w3.host", "x.w3.example.com.host", "u.tag")
	root.Do(`mutation { renameHost(name: "w3.example.com", to: "w3.org") { id } }`)
	want("NOERROR", "org.host")
	root.Do(`mutation { deleteHost(name: "w3.org") }`)
	want("NXDOMAIN", "com.host", "org.host")
}
