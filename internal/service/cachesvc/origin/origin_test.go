package origin_test

import (
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/graft/graft/internal/service/cachesvc/origin"
	"github.com/graft/graft/internal/testing/testkit"
)

// No key leads to another host, adds a parameter, or climbs out of the directory that the URL names. Nothing is fetched.
func FuzzLocate(f *testing.F) {
	f.Add("https://user:secret@example.com/items/{key}.json?k={key}", "a/b?c=d&e #")
	f.Add("http://example.com/items/.{key}", ".")
	f.Add("http://example.com/items/%2e{key}", ".")
	f.Add("http://{key}.example.com/", "x")
	f.Fuzz(func(t *testing.T, template, key string) {
		o := origin.Origin{URL: template}
		host, err := o.Check()
		if testkit.Refused(t, err) || key == "" {
			return
		}
		target, err := o.Locate(key)
		if testkit.Refused(t, err) {
			return
		}
		plain, err := url.Parse(strings.ReplaceAll(template, "{key}", "key"))
		testkit.Check(t, err)
		got, err := url.Parse(target)
		if err != nil || got.Host != host || strings.Count(got.RawQuery, "&") != strings.Count(plain.RawQuery, "&") {
			t.Fatalf("%q with %q is %q, %v", template, key, target, err)
		}
		before, _, _ := strings.Cut(template, "{key}")
		if start, err := url.Parse(before); err == nil && !strings.Contains(plain.Path, "..") {
			if directory := path.Dir(start.Path); !strings.HasPrefix(path.Clean(got.Path), directory) {
				t.Fatalf("%q with %q is %q, outside %s", template, key, target, directory)
			}
		}
	})
}
