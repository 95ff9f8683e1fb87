package cluster_test

import (
	"testing"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestOnlyAWholeSealedValueCanBeUnsealed(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	sealed, err := n.Seal(t.Context(), []byte("secret"))
	testkit.Check(t, err)
	if plain, err := n.Unseal(sealed); err != nil || string(plain) != "secret" {
		t.Fatalf("got %q and %v", plain, err)
	}
	for length := range sealed {
		if _, err := n.Unseal(sealed[:length:length]); err == nil {
			t.Errorf("the first %d bytes were accepted", length)
		}
	}
}
