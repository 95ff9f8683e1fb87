package hostdb_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// api is a client that sends one extra header, given as "NAME: VALUE".
type api struct {
	t            *testing.T
	base, header string
}

func (a api) with(header string) api { return api{a.t, a.base, header} }

// do sends a request, given as "METHOD ID", with a form of names and values in turn. It adds a log message to a write.
func (a api) do(request string, pairs ...string) (int, string) {
	a.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	form := url.Values{"log": {"why"}}
	for i := 0; i < len(pairs); i += 2 {
		form.Set(pairs[i], pairs[i+1])
	}
	r, err := http.NewRequestWithContext(a.t.Context(), method, a.base+path, strings.NewReader(form.Encode()))
	testkit.Check(a.t, err)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if method == http.MethodDelete {
		r.URL.RawQuery = form.Encode()
	}
	if name, value, ok := strings.Cut(a.header, ": "); ok {
		r.Header.Set(name, value)
	}
	response, err := http.DefaultClient.Do(r)
	testkit.Check(a.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	testkit.Check(a.t, err)
	return response.StatusCode, string(body)
}

func (a api) want(status int, request string, pairs ...string) string {
	a.t.Helper()
	got, body := a.do(request, pairs...)
	if got != status {
		a.t.Errorf("%s %q: %d %s, want %d", request, pairs, got, body, status)
	}
	return body
}

func (a api) reads(answers map[string]string) {
	a.t.Helper()
	for path, want := range answers {
		if got := a.want(200, "GET "+path); got != want {
			a.t.Errorf("%s: %q, want %q", path, got, want)
		}
	}
}

func start(t *testing.T) (testcluster.Caller, api) {
	t.Parallel()
	n := testcluster.One(t)
	a := api{t, "http://" + n.HTTP + "/v1/", "Authorization: Bearer " + testkit.RootToken}
	for _, put := range [][2]string{
		{"hosts/a", "net: {ip: 10.0.0.7, a.b: '100%41'}"},
		{"hosts/b", ""},
		{"tags/web", "port: 80"},
		{"tags/prod", "--- plain"},
		{"tags/web/members", "# both\r\n a\r\n"}, {"tags/prod/members/@web", ""}, {"tags/prod/members/b", ""},
	} {
		a.want(201, "PUT "+put[0], "value", put[1])
	}
	return n.As(t), a
}

func TestReads(t *testing.T) {
	_, a := start(t)
	a.reads(map[string]string{
		"":                  "hosts\ntags",
		"hosts/":            "a\nb",
		"hosts?search=^b":   "b",
		"hosts/a/net/ip":    "--- 10.0.0.7\n",
		"hosts/a/net/a.b":   "--- \"100%41\"\n",
		"tags/web":          "--- \nport: 80\n",
		"tags/prod":         "--- plain\n",
		"tags/prod/members": "a\nb", "tags/prod/members?raw=true": "@web\nb\n", "tags/prod/members/@web": "@web",
		"hosts/a?meta=parents&from=tags":           "prod\nweb",
		"hosts/a?meta=derived&from=tags":           "--- \nprod: plain\nweb:\n  port: 80\n",
		"hosts/*/net/ip?foreach=tags/prod/members": "--- \na: 10.0.0.7\nb: null\n",
		"tags/*/members?foreach=tags":              "--- \nprod: a b\nweb: a\n",
	})
	for path, status := range map[string]int{
		"none":                            404,
		"hosts/none":                      404,
		"hosts/a/net/ip/deeper":           404,
		"tags/prod/members/a":             404,
		"hosts/a?revision=zz":             404,
		"hosts?search=(":                  400,
		"hosts/a?meta=parents":            400,
		"hosts/a?meta=other":              400,
		"tags/web?meta=parents&from=tags": 405,
	} {
		a.want(status, "GET "+path)
	}
}

func TestWritesAndTheirRevisions(t *testing.T) {
	root, a := start(t)
	then, _, _ := strings.Cut(a.want(200, "GET hosts/b?meta=revisions"), " - root, ")
	testkit.Eventually(t, func() error { // until the next millisecond
		a.want(201, "PUT clocks/c", "value", "")
		a.want(200, "DELETE clocks/c")
		if a.want(200, "GET clocks/c?meta=revisions")[:11] == then[:11] {
			return io.EOF
		}
		return nil
	})
	a.want(201, "PUT hosts/a/net/ip", "value", "10.0.0.8")
	a.want(201, "POST hosts/a/net/ip", "newname", "ip4")
	a.want(200, "DELETE hosts/a/net/a.b")
	a.want(201, "POST hosts/a", "newname", "c", "log", "renamed\nit")
	a.want(201, "POST tags/web", "newname", "www")
	a.want(200, "DELETE hosts/b")
	root.Want(`{ h: host(name: "c") { config tagNames } }`,
		`{"h":{"config":{"net":{"ip4":"10.0.0.8"}},"tagNames":["www"]}}`)
	a.reads(map[string]string{
		"tags/prod/members":                               "c",
		"tags/prod/members?revision=" + then:              "a\nb",
		"tags/prod/members?raw=1&revision=" + then:        "@web\nb\n",
		"hosts/b?revision=" + then:                        "--- {}\n",
		"hosts/*/net/ip?foreach=hosts&revision=" + then:   "--- \na: 10.0.0.7\nb: null\n",
		"hosts/c/net/ip?revision=" + then:                 "--- 10.0.0.7\n",
		"hosts/c?meta=parents&from=tags&revision=" + then: "prod\nweb",
	})
	if log := a.want(200, "GET tags/www/members?meta=revisions&limit=1"); !strings.HasSuffix(log,
		" +0000 : renamed it") {
		t.Errorf("the members' log is %q", log)
	}

	for request, status := range map[string]int{
		"PUT tags/www/members/@prod": 400,
		"PUT tags/www/members/none":  404,
		"PUT tags/www/members/@none": 404,
		"PUT tags/none/members/c":    404,
		"PUT hosts/c/none/x":         404,
		"DELETE tags/www/members":    405,
		"DELETE tags":                405,
		"DELETE hosts/none":          404,
		"DELETE tags/prod/members/c": 404,
		"POST tags/www":              400,
	} {
		a.want(status, request, "newname", "prod", "value", "")
	}
	a.want(400, "PUT hosts/c", "value", "a: [")
	a.want(400, "PUT hosts/c", "log", " ")

	var writers sync.WaitGroup
	for i := range 8 {
		writers.Go(func() { a.want(201, fmt.Sprint("PUT hosts/c/k", i), "value", "1") })
	}
	writers.Wait()
	if strings.Count(a.want(200, "GET hosts/c"), ": 1\n") != 8 {
		t.Error("a record that was written at the same time as others is lost")
	}
}

func TestSessionsScopesAndPerms(t *testing.T) {
	root, admin := start(t)
	nobody := admin.with("")
	id := root.Account("a@example.com", "hosts:write", "teams:read:ops")
	nobody.want(401, "GET hosts")
	nobody.want(401, "POST auth/session", "username", "a@example.com", "password", "wrong")
	nobody.want(401, "GET auth/session/wrong")
	session := nobody.want(200, "POST auth/session", "username", "a@example.com", "password", testcluster.Password)
	user := nobody.with("Cookie: HostDB=" + session)
	nobody.reads(map[string]string{"auth/session/" + session: "account:" + id})

	admin.want(201, "PUT tags/.default/perms", "value", "ops: {members: RW}")
	admin.want(201, "PUT tags/prod/perms/ops", "value", "members: RO")
	user.reads(map[string]string{
		"tags/prod/perms": "--- \nops:\n  members: RO\n",
		"auth/can_modify?user=ops&id=tags/web/members":        "1",
		"auth/can_modify?user=account:" + id + "&id=tags/web": "0",
	})
	nobody.want(201, "PUT tags/web/members/b", "session", session)
	for _, request := range []string{"PUT tags/prod/members/a", "PUT tags/web", "PUT tags/web/perms",
		"DELETE hosts/b"} {
		user.want(403, request, "value", "")
	}
	nobody.with("Sec-Fetch-Site: cross-site").want(403, "PUT hosts/b", "session", session)

	key := nobody.want(200, "POST auth/session", "username", "any", "password",
		root.Key("hosts:read:tags").Client.Token)
	partial := nobody.with("Authorization: Bearer " + key)
	partial.want(200, "GET tags/web")
	for _, path := range []string{
		"hosts/a", "tags/web/members", "tags/web/members?raw=1", "tags/web/members/a",
		"tags/web/members?meta=revisions", "tags/*?foreach=hosts", "tags/*/members?foreach=tags",
	} {
		partial.want(403, "GET "+path)
	}
	root.Do(`mutation { setAnonymousScopes(scopes: "hosts:read") }`)
	nobody.want(200, "GET hosts")
	nobody.want(401, "PUT hosts/a")
}

func TestABadWriteChangesNothing(t *testing.T) {
	_, a := start(t)
	a.want(201, "PUT tags/web/perms", "value", "ops: {data: RW}")
	for _, path := range []string{"hosts/a", "hosts/a/net/ip", "tags/web", "tags/web/members", "tags/web/perms",
		"tags/web/perms/ops", "tags/.default/perms"} {
		before := a.want(200, "GET "+path)
		a.want(400, "PUT "+path)
		a.reads(map[string]string{path: before})
	}
	a.want(400, "PUT tags/.default", "value", "a: 1")
	a.want(400, "POST hosts/a", "newname", "..")
	a.reads(map[string]string{"hosts": "a\nb", "tags": "prod\nweb"})
}

func TestASearchIsBoundedAndComesAfterTheToken(t *testing.T) {
	_, a := start(t)
	large := "GET hosts?search=" + url.QueryEscape("(?:"+strings.Repeat(".", 1000)+"){1000}")
	a.with("").want(401, large)
	a.with("").want(401, "GET hosts?search=(")
	a.want(400, large)
	a.reads(map[string]string{"hosts?search=" + url.QueryEscape("^[a]{1,253}$"): "a"})
}

func TestAGroupWithASpaceIsATeam(t *testing.T) {
	_, a := start(t)
	a.want(201, "PUT tags/web/perms", "value", "domain admins: {data: RO}")
	a.want(201, "PUT tags/web/perms/domain%20admins/data", "value", "RW")
	a.reads(map[string]string{"tags/web/perms": "--- \ndomain_admins:\n  data: RW\n",
		"auth/can_modify?user=domain+admins&id=tags/web": "1"})
}

func TestAValueComesBackAsItsText(t *testing.T) {
	_, a := start(t)
	a.want(201, "PUT hosts/b/flag", "value", "on")
	a.reads(map[string]string{"hosts/b/flag": "--- \"on\"\n"})
}
