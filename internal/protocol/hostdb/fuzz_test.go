package hostdb_test

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// No request causes a server error. A value that was put can be read, and putting back what was read changes nothing.
func FuzzRequest(f *testing.F) {
	n := testcluster.One(f)
	n.As(f).Do(`mutation { putHost(input: {name: "a", config: {net: {ip: 1}}, tags: "web"}) { id } }`)
	f.Add("hosts/a/net", "{a: &x [NO, 007, 1.50], b: *x}", "meta=derived&from=tags")
	f.Add("tags/prod", "--- plain", "revision=18bcfe568001&search=^p")
	f.Add("tags/web/members", "# all\na\n", "foreach=tags&raw=true")
	f.Add("tags/.default/perms", "ops team: {data: RW}", "meta=revisions&limit=1")
	f.Add("hosts/a/b\xfb", "1", "")
	f.Fuzz(func(t *testing.T, id, value, parameters string) {
		a := api{t, "http://" + n.HTTP + "/v1/", "Authorization: Bearer " + testkit.RootToken}
		path := url.PathEscape(id)
		query, _ := url.ParseQuery(parameters)
		put, why := a.do("PUT "+path, "value", value)
		got, answer := a.do("GET " + path + "?" + query.Encode())
		if max(put, got) >= http.StatusInternalServerError {
			t.Fatalf("PUT gives %d %s, and GET %d %s", put, why, got, answer)
		}
		if put == http.StatusCreated {
			first := a.want(http.StatusOK, "GET "+path+"?raw=true")
			a.want(http.StatusCreated, "PUT "+path, "value", first)
			a.reads(map[string]string{path + "?raw=true": first})
		}
	})
}
