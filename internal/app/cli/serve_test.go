package cli_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestThreeProcessesLoseNothingToKill9(t *testing.T) {
	t.Parallel()
	first := newTerminal(t)
	p1 := first.serve()
	invitation, token := strings.TrimSpace(first.ok("cluster", "invite")), "GRAFT_TOKEN="+first.rootToken()
	second, third := newTerminal(t, token), newTerminal(t, token, "GRAFT_CLUSTER_SECRET="+first.read("graft-data/cluster-secret"))
	p2 := second.serve("--join", invitation)
	p3 := third.serve("--join", second.raft)

	watch := third.start("watch", "--kind", "host")
	await(t, watch, &watch.Stderr, "watching after")
	second.want("3 hosts: 3 created, 0 updated, 0 unchanged\n2 tags: 2 created, 0 updated, 0 unchanged\n",
		"hosts", "import", second.write("hosts", "[web]\nweb-[1:3].example.com\n"))
	first.wantData(`{ hosts(search: "web-2") { nodes { name } } }`, `{"hosts":{"nodes":[{"name":"web-2.example.com"}]}}`)

	p1.Kill()
	p2.Kill()
	p3.Kill()
	p3 = third.start("serve", "--join", second.raft)
	p2 = second.start("serve", "--join", invitation)
	first.serve()
	await(t, p2, &p2.Stderr, "the node is ready")
	await(t, p3, &p3.Stderr, "the node is ready")
	for _, term := range []*terminal{first, second, third} {
		term.wantData(count, total(3))
	}
	first.ok("query", `mutation { deleteHost(name: "web-1.example.com") }`)
	await(t, watch, &watch.Stdout, "DELETED")
	var seen []string
	for line := range strings.Lines(watch.Stdout.String()) {
		var change struct{ Op, Key string }
		testkit.Check(t, json.Unmarshal([]byte(line), &change))
		seen = append(seen, change.Op[:1]+change.Key[:5])
	}
	if got := strings.Join(seen, " "); got != "Cweb-1 Cweb-2 Cweb-3 Dweb-1" {
		t.Errorf("the watch saw %s", got)
	}
	if out := first.ok("cluster", "verify"); !strings.Contains(out, "The members agree") {
		t.Error(out)
	}
	if out := third.ok("cluster", "status"); strings.Count(out, " voter   ok ") != 2 || strings.Count(out, " leader  ok ") != 1 {
		t.Error(out)
	}
}

func TestMadeSecretsAreKeptPrivateAndOutOfTheLog(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	p := term.serve("--log-level", "debug", "--log-format", "json")
	term.wantData(count, total(0))
	testkit.Check(t, p.Signal(syscall.SIGTERM))
	if status := p.Wait(t); status != 0 || p.Stdout.String() != "" {
		t.Errorf("status %d, output %q", status, &p.Stdout)
	}
	for line := range strings.Lines(p.Stderr.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("a log line is not JSON: %s", line)
		}
	}
	for _, name := range []string{"graft-data/root-token", "graft-data/cluster-secret"} {
		info, err := os.Stat(filepath.Join(term.Dir, name))
		testkit.Check(t, err)
		secret := strings.TrimSpace(term.read(name))
		written := p.Stderr.String() + term.read("graft-data/state.db") + term.read("graft-data/raft/log/000000000001.log")
		if info.Mode().Perm() != 0o600 || len(secret) < 32 || strings.Contains(written, secret) {
			t.Errorf("%s, with mode %s, is short or has leaked", name, info.Mode())
		}
	}
}

func TestWhatKeepsANodeFromStartingIsOneLine(t *testing.T) {
	term := serving(t)
	other := newTerminal(t)
	other.fails("the address "+term.http+" is already in use: stop what listens there, or choose another with --http", "serve", "--http", term.http)
	other.fails("choose another with --raft", "serve", "--raft", term.raft)
	other.fails("is in use by another graft", "serve", "--data", filepath.Join(term.Dir, "graft-data"))
	other.fails("HOST:PORT", "serve", "--http", "7400")
	other.fails("--advertise takes", "serve", "--advertise", "http://localhost:7401")
	other.fails("both --tls-cert and --tls-key", "serve", "--tls-cert", "cert.pem")
	other.fails("cannot make the data directory", "serve", "--data", other.write("a-file", ""))
	other.fails("unknown flag --prot", "serve", "--prot", "1")
	other.with("GRAFT_ROOT_TOKEN=short").fails("GRAFT_ROOT_TOKEN must have 32 characters", "serve")
	other.with("GRAFT_CLUSTER_SECRET="+testkit.Secret).fails("another cluster secret", "serve", "--join", term.raft)
	term.fails("holds real data", "serve", "--demo", "--data", "graft-data")
}

func TestTheDemo(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	p := term.serve("--demo")
	await(t, p, &p.Stdout, "--join")
	banner, token := p.Stdout.String(), strings.TrimSpace(term.read("graft-data-demo/root-token"))
	for _, page := range []string{"/", "/playground"} {
		if link := "http://" + term.http + page + "#token=" + token + "\n"; !strings.Contains(banner, link) {
			t.Errorf("there is no link to %s in %s", page, banner)
		}
	}
	second := newTerminal(t, "GRAFT_TOKEN="+token)
	p2 := second.serve("--replica", "--join", regexp.MustCompile(`--join (\S+)`).FindStringSubmatch(banner)[1])
	second.wantData(count, total(48))
	p2.Kill()

	term.ok("query", `mutation { deleteHost(name: "web-01.eu.example.com") }`)
	p.Kill()
	p = term.serve() // a node started without --demo has none of the demo's data
	term.wantData(count, total(0))
	p.Kill()
	p = term.serve("--demo")
	await(t, p, &p.Stdout, "--join")
	term.wantData(count, total(47))
	term.ok("query", `{ host(name: "db-01.eu.example.com") { warrantyUntil } }`) // the sample subgraph has a new port

	p.Kill()
	term.serve("--data", "graft-data-demo").Kill() // from here on, the demo's directory may hold real data
	term.fails("holds real data", "serve", "--demo")
}

func TestHTTPS(t *testing.T) {
	t.Parallel()
	lender := httptest.NewTLSServer(nil) // started only to borrow its certificate for 127.0.0.1
	lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	testkit.Check(t, err)
	term := newTerminal(t)
	term.serve("--tls-key", term.write("key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))),
		"--tls-cert", term.write("cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))))

	term.fails("HTTP request to an HTTPS server", "query", count)
	secure := term.with("GRAFT_URL=https://" + term.http)
	secure.fails("certificate", "query", count)
	secure.with("SSL_CERT_FILE=cert.pem").wantData(`{ cluster { members { url } } }`, `{"cluster":{"members":[{"url":"https://`+term.http+`"}]}}`)
}
