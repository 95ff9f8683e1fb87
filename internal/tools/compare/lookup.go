package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// lookupWorkload has each worker ask one server for five fields of a random account. The peer is a bare gqlgen
// server, which checks no tokens and has no storage.
func lookupWorkload() workload {
	return workload{
		name:    "lookup",
		unit:    "reads",
		workers: 64,
		graft:   system{"Graft", graftLookup},
		peer:    system{"gqlgen", bareLookup},
	}
}

const accountsPerImport = 5000

// accountCount returns how many accounts to load: a million at full scale, and always a whole number of imports.
func accountCount(bed *testbed) int {
	imports := max(1, int(bed.scale*1_000_000)/accountsPerImport)
	return imports * accountsPerImport
}

func accountID(i int) string { return fmt.Sprintf("%08x-0000-7000-8000-%012d", i, i) }

func lookupStep(client *leanClient, accounts int) step {
	const query = `query ($id: ID!) { account(id: $id) { id tenant email phone status } }`
	return func(_ context.Context, worker int) (int, error) {
		id := accountID(rand.IntN(accounts))
		answer, err := client.post(worker, []byte(`{"query":"`+query+`","variables":{"id":"`+id+`"}}`))
		if err != nil {
			return 0, err
		}
		if !bytes.Contains(answer, []byte(`{"id":"`+id)) {
			return 0, fmt.Errorf("%s: %s", id, answer)
		}
		return 1, nil
	}
}

func bareLookup(ctx context.Context, bed *testbed) (step, error) {
	address, err := bed.serveHelper(ctx, "bare")
	if err != nil {
		return nil, err
	}
	return lookupStep(&leanClient{address: address}, accountCount(bed)), nil
}

func graftLookup(ctx context.Context, bed *testbed) (step, error) {
	cluster, err := startGraft(ctx, bed, 1, "accounts:read")
	if err != nil {
		return nil, err
	}

	count := accountCount(bed)
	began := time.Now()
	for first := 0; first < count; first += accountsPerImport {
		if err := importAccounts(ctx, cluster, first); err != nil {
			return nil, err
		}
	}
	if err := awaitAccountIndexed(ctx, cluster, count-1); err != nil {
		return nil, err
	}
	fmt.Printf("%d accounts were imported and indexed in %s\n", count, time.Since(began).Round(time.Second))

	return lookupStep(&leanClient{address: cluster.addresses[0], token: cluster.token}, count), nil
}

// importAccounts imports accountsPerImport accounts, numbered from first.
func importAccounts(ctx context.Context, cluster *graftCluster, first int) error {
	var accounts []map[string]string
	for i := first; i < first+accountsPerImport; i++ {
		accounts = append(accounts, map[string]string{
			"id":    accountID(i),
			"email": fmt.Sprint("user", i, "@example.com"),
			"phone": fmt.Sprint("+1202", 2_000_000+i),
			"name":  fmt.Sprint("User ", i),
		})
	}
	const mutation = `mutation ($all: [ImportedAccount!]!) { importAccounts(input: {accounts: $all}) { created } }`
	_, err := cluster.asRoot().do(ctx, 0, requestBody(mutation, "all", accounts))
	return err
}

// awaitAccountIndexed waits until a search finds the account with the given number.
func awaitAccountIndexed(ctx context.Context, cluster *graftCluster, number int) error {
	const search = `query ($s: String) { a: accounts(search: $s) { totalCount } }`
	return eventually(ctx, func(ctx context.Context) error {
		found, err := cluster.do(ctx, 0, requestBody(search, "s", fmt.Sprint("user", number)))
		if err != nil {
			return err
		}
		if found.Get("a.totalCount").Int() != 1 {
			return errors.New("the last account is missing")
		}
		return nil
	})
}
