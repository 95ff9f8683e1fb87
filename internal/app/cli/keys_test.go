package cli_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
)

// through returns the terminal with a proxy before its node. handle may pass a request on to node.
func (term *terminal) through(handle func(node http.Handler, w http.ResponseWriter, r *http.Request)) *terminal {
	node := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: term.http})
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handle(node, w, r) }))
	term.t.Cleanup(proxy.Close)
	return term.with("GRAFT_URL=" + proxy.URL)
}

// losingAnswer returns the terminal with a connection that breaks once, after the node has done what was asked.
func (term *terminal) losingAnswer() *terminal {
	var lost atomic.Bool
	return term.through(func(node http.Handler, w http.ResponseWriter, r *http.Request) {
		if lost.CompareAndSwap(false, true) {
			node.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		node.ServeHTTP(w, r)
	})
}

func TestKeys(t *testing.T) {
	term := serving(t)
	token, stderr, _ := term.Run(t, "keys", "create", "ci", "--scope", "hosts:read", "--scope", "queue:write",
		"--ttl", "1d", "--from", "127.0.0.0/8,::1", "--rate", "500")
	id, holder := term.field("0.id", "keys", "list"), term.with("GRAFT_TOKEN="+token)
	if !strings.Contains(stderr, id) || strings.Count(token, "\n") != 1 {
		t.Errorf("got %q and %q", token, stderr)
	}
	holder.wantField("[name,scopes]", `["key:`+id+`",["hosts:read","queue:write"]]`, "whoami")
	if list := term.ok("keys", "list"); !regexp.MustCompile(id + ` +ci +hosts:read, queue:write +- +127.0.0.0/8, ::1/128 +500 +20\S+Z\n$`).MatchString(list) {
		t.Error(list)
	}
	term.fails("(BAD_USER_INPUT)", "keys", "create", "x", "--scope", "admin", "--from", "")
	term.fails("(BAD_USER_INPUT)", "keys", "create", "x", "--scope", "admin", "--ttl", "")
	term.ok("keys", "revoke", id)
	holder.fails("revoked", "whoami")
	term.fails("(NOT_FOUND)", "keys", "revoke", id)

	term.piping("a secret").ok("accounts", "create", "--email", ada, "--password")
	term.ok("query", `mutation { putClient(input: {name: "app"}) { name } }`)
	app := term.with("GRAFT_TOKEN=" + term.field("token", "keys", "create", "app", "--scope", "hosts:read", "--client", "app", "--tenant", "default"))
	own := app.signIn(ada, "a secret")
	term.ok("keys", "rotate-signing")
	own.wantField("client", "app", "whoami")
	term.ok("keys", "rotate-signing", "--revoke-old")
	own.fails("(UNAUTHENTICATED)", "whoami")
}

func TestCallersWithNoToken(t *testing.T) {
	term := serving(t)
	stranger := term.with("GRAFT_DATA=elsewhere")
	term.want("Callers with no token have hosts:read.\n", "keys", "anonymous", "hosts:read")
	term.wantField("scopes", `["hosts:read"]`, "keys", "anonymous")
	stranger.wantData(count, total(0))
	stranger.wantField("name", "anonymous", "whoami")
	term.fails("not both", "keys", "anonymous", "hosts:read", "--none")
	term.wantField("scopes", "[]", "keys", "anonymous", "--none")
	for _, args := range [][]string{{"query", count}, {"accounts", "list"}, {"watch"}, {"backup", "saved"}} {
		stranger.fails("set GRAFT_TOKEN", args...)
	}

	term.piping("a secret").ok("accounts", "create", "--email", ada, "--password")
	term.through(func(node http.Handler, w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "" {
			t.Error("a sign-in carried a token")
		}
		node.ServeHTTP(w, r)
	}).signIn(ada, "a secret")
}

func TestALostAnswerCreatesNothingTwice(t *testing.T) {
	term := serving(t)
	term.with("GRAFT_TOKEN="+term.losingAnswer().ok("keys", "create", "once", "--scope", "hosts:read")).wantData(count, total(0))
	term.wantField("#", "1", "keys", "list")
	term.losingAnswer().piping("a secret").wantField("email", ada, "accounts", "create", "--email", ada, "--password")
	term.losingAnswer().signIn(ada, "a secret").wantField("#", "1", "accounts", "sessions", ada)
	term.losingAnswer().piping("email\nb@example.com").wantField("created", "1", "accounts", "import")
}

func TestRotateRoot(t *testing.T) {
	term := serving(t)
	old := term.with("GRAFT_TOKEN=" + term.rootToken())
	if token := term.ok("keys", "rotate-root"); !regexp.MustCompile(`^graft_root_\w{32}\n$`).MatchString(token) || token != term.rootToken()+"\n" {
		t.Errorf("got %q", token)
	}
	old.fails("(UNAUTHENTICATED)", "keys", "rotate-root")

	token, stderr, status := term.losingAnswer().Run(t, "keys", "rotate-root")
	if status != 1 || !strings.Contains(stderr, "may or may not be in force") || token != term.rootToken()+"\n" {
		t.Errorf("status %d with %q and %q", status, token, stderr)
	}
	term.with("GRAFT_TOKEN="+token).wantField("name", "root", "whoami")
}
