package benchmarks_test

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/graft/graft/internal/testkit"
)

// duckDBShell answers each line of SQL with a line of JSON.
const duckDBShell = `
import { DuckDBInstance } from "@duckdb/node-api";
import { createInterface } from "node:readline";
const connection = await (await DuckDBInstance.create("events.duckdb")).connect();
for await (const sql of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify((await connection.runAndReadAll(sql)).getRowsJson()));
}`

// startDuckDB installs DuckDB with npm, loads the events of loadEvents, and returns how to query them.
func startDuckDB(b *testing.B, count int) func(sql string) string {
	dir := b.TempDir()
	if out, err := exec.CommandContext(b.Context(), "npm", "install", "--prefix", dir, "--ignore-scripts", "@duckdb/node-api@1.5.6-r.1").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	file, err := os.Create(filepath.Join(dir, "events.jsonl"))
	testkit.Check(b, err)
	defer file.Close()
	for first := 0; first < count && err == nil; first += eventBatch {
		_, err = file.Write(appendBatch(nil, first, '\n'))
	}
	testkit.Check(b, err)

	shell := exec.CommandContext(b.Context(), "node", "--input-type=module", "--eval", duckDBShell)
	shell.Dir, shell.Stderr = dir, os.Stderr
	in, inErr := shell.StdinPipe()
	out, outErr := shell.StdoutPipe()
	testkit.Check(b, errors.Join(inErr, outErr, shell.Start()))
	b.Cleanup(func() { _ = shell.Wait() }) // it has been killed
	answers := bufio.NewReader(out)
	query := func(sql string) string {
		fmt.Fprintln(in, sql)
		answer, err := answers.ReadString('\n')
		testkit.Check(b, err)
		return answer
	}
	query(`create table pay as select id, timestamp, data.* replace (data.amount::decimal(9, 2) as amount) from 'events.jsonl'`)
	query("checkpoint")
	return query
}
