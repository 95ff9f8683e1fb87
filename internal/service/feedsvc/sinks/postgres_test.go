//go:build unix

package sinks_test

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// postgres is a PostgreSQL server that one test starts for itself.
type postgres struct {
	t                   *testing.T
	bin, dir, url, port string
	attributes          syscall.SysProcAttr // selects the user that runs the server
}

func startPostgres(t *testing.T) *postgres {
	onPath, _ := exec.LookPath("pg_ctl")
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/pg_ctl")
	pgCtl := cmp.Or(append(debian, onPath)...)
	if pgCtl == "" {
		t.Skip("PostgreSQL is not installed: pg_ctl is not on the PATH")
	}
	dir, err := os.MkdirTemp("", "postgres") //nolint:usetesting // the server may run as another user
	testkit.Check(t, err)
	address := testkit.FreeAddress(t)
	p := &postgres{
		t:   t,
		bin: filepath.Dir(pgCtl),
		dir: dir,
		url: "postgres://graft:hidden-password@" + address + "/postgres",
	}
	_, p.port, _ = net.SplitHostPort(address)
	if os.Getuid() == 0 { // PostgreSQL refuses to run as root
		nobody, err := user.Lookup("nobody")
		testkit.Check(t, err)
		id, _ := strconv.ParseUint(nobody.Uid, 10, 32)
		p.attributes.Credential = &syscall.Credential{Uid: uint32(id), Gid: uint32(id)}
		testkit.Check(t, os.Chown(dir, int(id), int(id)))
	}
	p.run("initdb", "--no-sync", "--username=graft", "--auth=trust", "--encoding=UTF8", "--no-locale")
	p.start()
	t.Cleanup(func() {
		p.crash()
		os.RemoveAll(dir)
	})
	return p
}

func (p *postgres) run(program string, args ...string) {
	command := exec.CommandContext(context.Background(), filepath.Join(p.bin, program),
		append(args, "--pgdata", p.dir)...)
	command.Dir, command.SysProcAttr = p.dir, &p.attributes
	if out, err := command.CombinedOutput(); err != nil {
		p.t.Fatalf("%s: %v\n%s", program, err, out)
	}
}

func (p *postgres) start() {
	p.run("pg_ctl", "start", "--log=log", "--options=-h 127.0.0.1 -k '' -p "+p.port)
}

func (p *postgres) crash() { p.run("pg_ctl", "stop", "--mode=immediate") }

// pairs runs a statement, and returns its rows, which must have two text columns, as keys and values.
func (p *postgres) pairs(statement string) map[string]string {
	p.t.Helper()
	conn, err := pgx.Connect(p.t.Context(), p.url)
	testkit.Check(p.t, err)
	defer conn.Close(p.t.Context())
	rows, _ := conn.Query(p.t.Context(), statement) // ForEachRow reports the query's error
	var key, value string
	found := map[string]string{}
	_, err = pgx.ForEachRow(rows, []any{&key, &value}, func() error {
		found[key] = value
		return nil
	})
	testkit.Check(p.t, err)
	return found
}

func TestACopyInPostgresEqualsItsSource(t *testing.T) {
	t.Parallel()
	const filter = "tag = 'top' or config.n > 4"
	p := startPostgres(t)
	c := testcluster.Start(t, 3)
	p.pairs(`create table hosts (name text primary key, id bigint, version int, n int, note text default 'kept')`)
	p.pairs(`insert into hosts (name) values ('from-before')`)
	root := c.Nodes[0].As(t)
	churn := c.Churn(t)
	churn.Await(t, 200)
	root.Do(putSink(fmt.Sprintf(`name: "s", kinds: [HOST], where: {expr: %q}, bootstrap: true, batchSize: 20, `+
		`mapping: [{from: "id"}, {from: "version"}, {from: "config.n", to: "n"}],
		to: {postgres: {url: %q, table: "hosts", keyColumn: "name"}}`, filter, p.url)))
	churn.ForceLeaderSnapshot(t)
	p.crash()
	churn.ForceLeaderSnapshot(t)
	p.start()
	churn.ForceLeaderSnapshot(t)
	churn.Stop()
	awaitDelivery(root)
	same(t, "the copy", root.Hosts(filter),
		p.pairs(`select name, concat_ws('/', id, version, n) from hosts where note = 'kept'`))
	shown := string(root.Do(`{ sinks { target lastError } }`).Data)
	same(t, "the outage is on show", false, strings.Contains(shown, "null"))
	for _, n := range c.Nodes {
		same(t, "the password is shown", false, strings.Contains(shown+n.Log.String(), "hidden-password"))
	}
}

func TestNamesAndValuesStayTextInPostgres(t *testing.T) {
	t.Parallel()
	p := startPostgres(t)
	root := testcluster.One(t).As(t)
	p.pairs(`create schema "a.b"`)
	root.Do(putSink(fmt.Sprintf(`name: "s", kinds: [EVENT], mapping: [{from: "data.v", to: "Select\"; --.inner"}], `+
		`to: {postgres: {url: %q, schema: "a.b", table: "x\"; drop table $1", keyColumn: "the key"}}`, p.url)))
	root.Do(`mutation {
		a: putEventTable(input: {name: "a"}) { name }
		b: putEventTable(input: {name: "b"}) { name }
		c: ingestEvents(input: {table: "a", events: [{id: "'); --", data: {v: "'\u0000\\u0000"}}, ` +
		`{id: "big", data: {v: 9007199254740993}}]}) { stored }
		d: ingestEvents(input: {table: "b", events: [{id: "1", data: {v: 1}}]}) { stored }
	}`)
	awaitDelivery(root)
	root.Do(`mutation { deleteEventTable(name: "b") }`)
	awaitDelivery(root)
	same(t, "the rows", map[string]string{"a/'); --": "'\ufffd\\u0000", "a/big": "9007199254740993"},
		p.pairs(`select "the key", "Select""; --"->>'inner' from "a.b"."x""; drop table $1"`))
}
