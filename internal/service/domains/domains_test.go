package domains_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/service/domains"
)

// A stored cursor from within a bootstrap holds the number of a source.
func TestTheSourcesOfABootstrapKeepTheirReleasedOrder(t *testing.T) {
	released := []feed.Kind{
		"TAG", "HOST", "QUEUE_ITEM", "QUEUE_ITEM", "SERVICE_INSTANCE", "ACCOUNT", "CACHE_ENTRY", "RANKING", "EVENT",
	}
	var present []feed.Kind
	for _, kind := range domains.Kinds() {
		for _, source := range kind.Sources {
			if source.Kind != kind.Kind {
				t.Errorf("%s has a source of %s", kind.Kind, source.Kind)
			}
			present = append(present, source.Kind)
		}
	}
	if len(present) < len(released) || !slices.Equal(present[:len(released)], released) {
		t.Errorf("the order is %v: add new sources at the end", present)
	}
}

func TestNoTwoDomainsShareAKeyPrefix(t *testing.T) {
	owners := map[string]string{"e": "engine", "f": "feed", "s": "system"}
	for _, domain := range domains.All() {
		for prefix, owner := range owners {
			if strings.HasPrefix(domain.KeyPrefix, prefix) || strings.HasPrefix(prefix, domain.KeyPrefix) {
				t.Errorf("the keys of %s and %s overlap", domain.Name, owner)
			}
		}
		owners[domain.KeyPrefix] = domain.Name
	}
}

func TestEveryReleasedScopeCanBeGranted(t *testing.T) {
	const released = "accounts cache changes dashboards events hosts queue rankings services subgraphs teams"
	for name := range strings.FieldsSeq(released) {
		if _, err := domains.ParseScopes([]string{name + ":read", name + ":write:part"}); err != nil {
			t.Error(err)
		}
	}
	if _, err := domains.ParseScopes([]string{"host:read"}); err == nil {
		t.Error("a misspelt domain was accepted")
	}
}
