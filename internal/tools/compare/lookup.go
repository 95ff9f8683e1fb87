package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"
)

// lookUpWork has each worker ask one server for five fields of a random account. The peer has no tokens and no storage.
func lookUpWork() work {
	return work{name: "lookup", unit: "reads", workers: 64, graft: side{"Graft", graftLookUp}, peer: side{"gqlgen", bareLookUp}}
}

const accountsPerImport = 5000

func accountCount(lab *lab) int {
	return max(1, int(lab.scale*1_000_000)/accountsPerImport) * accountsPerImport
}

func accountID(i int) string { return fmt.Sprintf("%08x-0000-7000-8000-%012d", i, i) }

func lookUp(w *wire, count int) step {
	return func(_ context.Context, worker int) (int, error) {
		id := accountID(rand.IntN(count))
		answer, err := w.post(worker, []byte(`{"query":"query ($id: ID!) { account(id: $id) { id tenant email phone status } }","variables":{"id":"`+id+`"}}`))
		if err == nil && !bytes.Contains(answer, []byte(`{"id":"`+id)) {
			err = fmt.Errorf("%s: %s", id, answer)
		}
		return 1, err
	}
}

func bareLookUp(ctx context.Context, lab *lab) (step, error) {
	address, err := lab.serveOwn(ctx, "bare")
	return lookUp(&wire{address: address}, accountCount(lab)), err
}

func graftLookUp(ctx context.Context, lab *lab) (step, error) {
	cluster, err := startGraft(ctx, lab, 1, "accounts:read")
	count, began := accountCount(lab), time.Now()
	for first := 0; first < count && err == nil; first += accountsPerImport {
		var accounts []map[string]string
		for i := first; i < first+accountsPerImport; i++ {
			accounts = append(accounts, map[string]string{
				"id": accountID(i), "email": fmt.Sprint("user", i, "@example.com"), "phone": fmt.Sprint("+1202", 2_000_000+i), "name": fmt.Sprint("User ", i),
			})
		}
		_, err = cluster.asRoot().do(ctx, 0, request(`mutation ($all: [ImportedAccount!]!) { importAccounts(input: {accounts: $all}) { created } }`, "all", accounts))
	}
	if err != nil {
		return nil, err
	}
	err = eventually(ctx, func(ctx context.Context) error {
		found, err := cluster.do(ctx, 0, request(`query ($s: String) { a: accounts(search: $s) { totalCount } }`, "s", fmt.Sprint("user", count-1)))
		if err == nil && found.Get("a.totalCount").Int() != 1 {
			return errors.New("the last account is missing")
		}
		return err
	})
	fmt.Printf("%d accounts were imported and indexed in %s\n", count, time.Since(began).Round(time.Second))
	return lookUp(&wire{address: cluster.addresses[0], token: cluster.token}, count), err
}
