package console_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const menu = `[...document.querySelectorAll("aside nav a")].map(a => a.textContent)`

func TestAnAccountSeesWhatItMayUseAndStaysSignedIn(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	id := root.Text(`mutation { a: createAccount(input: {email: "a@example.com", password: "a long passphrase",
			scopes: ["hosts:read", "queue:write:default"]}) { id }
		putHost(input: {name: "web"}) { id } exposeDomains(domains: []) { ok } }`, "a.id")
	b := openTab(t, "http://"+n.HTTP, logged401)
	b.open("#/host?name=web")
	b.fill("E-mail or phone", "a@example.com", "Password", "wrong")
	b.press("Sign in")
	b.await(`document.querySelector(".problem") !== null`, "true")
	b.fill("Password", "a long passphrase")
	b.press("Sign in")
	b.sees("Effective config")
	b.await(menu, "Hosts,Queues,Changes,My account,Playground")
	b.await(`document.querySelectorAll("main button").length`, "0")
	b.visit("cluster")
	b.sees("You may not see Cluster")

	// An access token that is no longer good is replaced.
	b.await(`(sessionStorage.setItem("graft-token", "expired"), true)`, "true")
	b.press("My account")
	b.sees("Console this one")

	other := &tab{t: t, origin: b.origin}
	other.ctx, _ = chromedp.NewContext(b.ctx)
	other.open("#/hosts")
	other.sees("1 host")
	other.press("Sign out")
	b.sees("E-mail or phone")
	b.await(`sessionStorage.length + localStorage.length + document.cookie`, "0")
	root.BuiltIn().Want(`{ sessions(account: "`+id+`") { id } }`, `{"sessions":[]}`)
}

func TestATokenSignsInUntilItIsRevoked(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	key, b := n.As(t).Key("cache:read"), openTab(t, "http://"+n.HTTP, logged401, logged401)
	b.open("")
	b.press("Use a token")
	b.fill("Token", "wrong")
	b.press("Sign in")
	b.sees("The server refused that token.")
	b.fill("Token", " "+key.Client.Token)
	b.press("Sign in")
	b.sees("Hit rate")
	b.await(menu, "Cache,Changes,Playground")
	key.Do(`mutation { revokeApiKey(id: "` + key.Text(`{ caller { name } }`, "caller.name")[len("key:"):] + `") }`)
	b.sees("The server refused that token.")
}

func TestPagesReconnect(t *testing.T) {
	n, root, b := signedIn(t)
	b.outage.Store(true)
	for _, c := range []struct{ page, ready, host string }{{"hosts", "no hosts yet", "first-host"}, {"changes", "live", "second-host"}} {
		b.visit(c.page)
		b.sees(c.ready)
		n.Kill()
		b.sees("The server does not answer")
		n.Start()
		n.AwaitReady()
		root.Do(`mutation { putHost(input: {name: "` + c.host + `"}) { id } }`)
		b.sees(c.host)
		b.await(`document.querySelector(".notice")`, "null")
	}
}

func TestTheShellIsKeptUntilANewVersionReplacesIt(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	target, err := url.Parse("http://" + n.HTTP)
	testkit.Check(t, err)
	var upgraded atomic.Bool
	proxy := &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.Out.Header.Del("If-None-Match")
		},
		ModifyResponse: func(r *http.Response) error {
			// To play a new version of the server, change the worker and the page, and keep their lengths.
			path := r.Request.URL.Path
			differsAfterUpgrade := path == "/" || path == "/console/worker.js"
			if !upgraded.Load() || !differsAfterUpgrade {
				return nil
			}
			body, err := io.ReadAll(r.Body)
			body = bytes.Replace(body, []byte(`shellVersion = "`), []byte(`shellVersion ="2`), 1)
			body = bytes.Replace(body, []byte(`lang="en"`), []byte(`lang="eo"`), 1)
			r.Body = io.NopCloser(bytes.NewReader(body))
			return err
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
	server := httptest.NewServer(proxy)
	t.Cleanup(server.Close)
	b := openTab(t, server.URL)
	b.open("#token=" + testkit.RootToken)
	b.sees("There are no hosts yet")
	b.await(`navigator.serviceWorker.controller?.state`, "activated")
	if result, err := chromedp.Call(b.ctx, page.GetInstallabilityErrors, struct{}{}); err != nil || len(result.InstallabilityErrors) > 0 {
		t.Errorf("it cannot be installed: %+v, %v", result, err)
	}
	const cached = `(caches.keys().then(names => Promise.all(names.map(async name =>
			(await (await caches.open(name)).keys()).map(r => r.url.slice(origin.length)).sort())))
		.then(paths => window.cached = paths), window.cached)`
	const shell = "/,/console/app.css,/console/app.js,/console/app.webmanifest,/console/icon.svg"
	b.await(cached, shell)

	b.outage.Store(true)
	n.Kill()
	b.open("")
	b.sees("The server does not answer")

	upgraded.Store(true)
	n.Start()
	b.sees("There is a new version")
	b.press("Reload")
	b.await(`document.documentElement.lang`, "eo")
	b.await(cached, shell)
}
