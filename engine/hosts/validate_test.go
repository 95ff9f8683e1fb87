package hosts_test

import (
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
)

func TestNoTwoTagsAreOneGroupInAnsible(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { importHosts(input: {tags: [{name: "racks/eu_r9"}, {name: "dc_x"}, {name: "x"}, {name: "tags_x"}]}) { problems { message } } }`)
	for _, change := range []string{
		`putTag(input: {name: "racks_eu_r9"})`, `putTag(input: {namespace: "racks_eu", name: "r9"})`, `putTag(input: {namespace: "dc", name: "x"})`,
		`putTag(input: {name: "x", children: "racks_eu_r9"})`, `putHost(input: {name: "h", tags: "racks_eu_r9"})`, `renameTag(name: "x", to: "racks_eu_r9")`,
	} {
		root.Fails("mutation { "+change+" { name } }", fault.BadInput, "would both be the group")
	}
	root.Want(`{ tags { nodes { name } } }`, `{"tags":{"nodes":[{"name":"dc_x"},{"name":"tags_x"},{"name":"x"}]}}`)
}
