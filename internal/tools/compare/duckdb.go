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

// duckDBShell is a Node.js program that answers each line of SQL on its input with a line of JSON.
const duckDBShell = `
import { DuckDBInstance } from "@duckdb/node-api";
import { createInterface } from "node:readline";
const connection = await (await DuckDBInstance.create("events.duckdb")).connect();
for await (const sql of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify((await connection.runAndReadAll(sql)).getRowsJson()));
}`

// duckDBLoad copies the events into a table in DuckDB's own format. It must be one line, for duckDBShell.
const duckDBLoad = `create table pay as ` +
	`select id, timestamp, data.* replace (data.amount::decimal(9, 2) as amount) from 'events.jsonl'; checkpoint`

// duckDBEvents starts DuckDB, and loads the same events that Graft gets.
func duckDBEvents(ctx context.Context, bed *testbed) (queryFunc, error) {
	dir, err := bed.npmInstall(ctx, "duckdb", "@duckdb/node-api@1.5.6-r.1")
	if err != nil {
		return nil, err
	}
	eventsFile := filepath.Join(dir, "events.jsonl")
	if err := writeEventsFile(eventsFile, eventBatches(bed)); err != nil {
		return nil, err
	}
	query, err := startDuckDB(bed, dir)
	if err != nil {
		return nil, err
	}
	if _, err := query(ctx, duckDBLoad); err != nil {
		return nil, err
	}
	return query, os.Remove(eventsFile)
}

func writeEventsFile(path string, batches int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	for batch := range batches {
		if _, err := file.Write(appendEvents(nil, batch, '\n')); err != nil {
			return errors.Join(err, file.Close())
		}
	}
	return file.Close()
}

func startDuckDB(bed *testbed, dir string) (queryFunc, error) {
	shell := exec.Command("node", "--input-type=module", "--eval", duckDBShell)
	shell.Dir = dir
	shell.Stderr = os.Stderr
	in, err := shell.StdinPipe()
	if err != nil {
		return nil, err
	}
	out, err := shell.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := bed.serve(shell); err != nil {
		return nil, err
	}

	answers := bufio.NewReader(out)
	return func(_ context.Context, sql string) (string, error) {
		fmt.Fprintln(in, sql)
		return answers.ReadString('\n')
	}, nil
}
