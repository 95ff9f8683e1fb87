package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// duckDBShell answers each line of SQL with a line of JSON.
const duckDBShell = `
import { DuckDBInstance } from "@duckdb/node-api";
import { createInterface } from "node:readline";
const connection = await (await DuckDBInstance.create("events.duckdb")).connect();
for await (const sql of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify((await connection.runAndReadAll(sql)).getRowsJson()));
}`

// duckDBEvents loads the same events into a table of DuckDB's own.
func duckDBEvents(ctx context.Context, lab *lab) (asker, error) {
	dir, err := lab.npm(ctx, "duckdb", "@duckdb/node-api@1.5.6-r.1")
	if err != nil {
		return nil, err
	}
	file, err := os.Create(filepath.Join(dir, "events.jsonl"))
	for batch := 0; batch < eventBatches(lab) && err == nil; batch++ {
		_, err = file.Write(appendEvents(nil, batch, '\n'))
	}
	shell := exec.Command("node", "--input-type=module", "--eval", duckDBShell)
	shell.Dir, shell.Stderr = dir, os.Stderr
	in, inErr := shell.StdinPipe()
	out, outErr := shell.StdoutPipe()
	if err := errors.Join(err, file.Close(), inErr, outErr, lab.serve(shell)); err != nil {
		return nil, err
	}
	answers := bufio.NewReader(out)
	ask := func(_ context.Context, sql string) (string, error) {
		fmt.Fprintln(in, sql)
		return answers.ReadString('\n')
	}
	_, err = ask(ctx, `create table pay as select id, timestamp, data.* replace (data.amount::decimal(9, 2) as amount) from 'events.jsonl'; checkpoint`)
	return ask, errors.Join(err, os.Remove(file.Name()))
}
