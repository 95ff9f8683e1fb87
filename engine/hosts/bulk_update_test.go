package hosts_test

import (
	"fmt"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testengine"
)

// largeTagHosts is one more than the number of hosts that may join or leave a tag in one commit.
const largeTagHosts = 5001

func TestLargeTagIsDeletedAndRestoredWhole(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	var members []client.Variables
	for i := range largeTagHosts {
		members = append(members, client.Variables{"name": fmt.Sprint("h", i), "tags": "large"})
	}
	root.Do(`mutation ($hosts: [ImportedHost!]!) { importHosts(input: {hosts: $hosts}) { hosts { created } } }`, client.Variables{"hosts": members})
	const tagged = `{ hosts(where: {expr: "tag = 'large'"}) { totalCount } }`
	const restore = `mutation { rollbackTag(name: "large", version: 1) { name } }`

	writer := root.KeyOf(client.Variables{"name": "writer", "scopes": []string{"hosts:write"}})
	writer.Do(`mutation { deleteTag(name: "large", message: "unused") }`)
	root.Want(tagged, `{"hosts":{"totalCount":0}}`) // deleteTag answers only after the last batch
	root.Want(`{ tag(name: "large") { name } }`, `{"tag":null}`)
	deleter := root.Text(`{ tagRevisions(name: "large", first: 1) { author } }`, "tagRevisions.0.author")
	root.Want(`{ hostRevisions(name: "h5000", first: 1) { version author message } }`,
		fmt.Sprintf(`{"hostRevisions":[{"version":2,"author":%q,"message":"unused"}]}`, deleter))
	if deleter != writer.Text(`mutation { putHost(input: {name: "own"}) { revisions { author } } }`, "putHost.revisions.0.author") {
		t.Errorf("the deletion's author is %q", deleter)
	}

	lock(root, "hosts", "h5000")
	writer.Fails(restore, fault.Forbidden, "config of hosts/h5000")
	root.Want(tagged, `{"hosts":{"totalCount":0}}`)
	root.Do(restore)
	root.Want(tagged, fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, largeTagHosts))
}

func TestOtherWritesPassWhileALargeTagIsDeleted(t *testing.T) {
	t.Parallel()
	e := testengine.Open(t)
	all := hosts.Import{Existing: "FAIL"}
	for i := range largeTagHosts {
		all.Hosts = append(all.Hosts, hosts.ImportItem{Name: fmt.Sprint("h", i), Tags: []string{"large"}})
	}
	testengine.Do(e, all)
	large := hosts.TagEdit{Namespace: "tags", Name: "large"}
	testengine.Do(e, hosts.DeleteTag{TagEdit: large})

	if _, err := testengine.Try(e, hosts.RenameTag{TagEdit: large, To: "other"}); fault.CodeOf(err) != fault.Conflict {
		t.Errorf("renaming the tag meanwhile gives %v", err)
	}
	testengine.Do(e, hosts.DeleteHost{HostEdit: hosts.HostEdit{Name: "h4000"}})
	testengine.Do(e, testengine.Put("late", "{}", "large"))
	e.Reopen()
	e.DoChores()

	for _, name := range []string{"h0", "h5000", "late"} {
		host := testengine.Do(e, hosts.PutHost{HostEdit: hosts.HostEdit{Name: name}})
		if len(host.TagIDs) != 0 || host.Version != 2 {
			t.Errorf("%s has the tags %v at version %d", name, host.TagIDs, host.Version)
		}
	}
	if _, err := testengine.Try(e, hosts.RenameTag{TagEdit: large, To: "other"}); fault.CodeOf(err) != fault.NotFound {
		t.Errorf("renaming the deleted tag gives %v", err)
	}
}
