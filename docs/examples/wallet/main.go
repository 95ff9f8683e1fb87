// Wallet is an example subgraph that adds saved payment cards to Graft's accounts. README.md says how to run and
// copy it. Start reading at resolvers.go.
package main

//go:generate go tool gqlgen generate

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/alecthomas/kong"
	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/docs/examples/table"
	"github.com/graft/graft/docs/examples/wallet/cards"
)

type flags struct {
	Listen string `default:"127.0.0.1:4001" help:"Where to listen for the gateway."`
	Graft  string `default:"http://127.0.0.1:7400" env:"GRAFT_URL" help:"The node to get public keys from."`
	Data   string `default:"wallet.db" help:"The file that holds the cards."`
	Banks  string `placeholder:"FILE" help:"A CSV file with the columns bin, bank and type."`
	table.Format
}

func main() {
	var f flags
	command := kong.Parse(&f, kong.Name(subgraphName), kong.Description("Serve saved cards as a subgraph of Graft."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	command.FatalIfErrorf(run(ctx, f))
}

func run(ctx context.Context, f flags) error {
	var banks cards.Banks
	if f.Banks != "" {
		var err error
		banks, err = cards.ReadBanks(f.Banks, f.Format)
		if err != nil {
			return err
		}
	}
	store, err := cards.Open(f.Data)
	if err != nil {
		return err
	}
	defer store.Close()

	wallet := cards.Wallet{Store: store, Banks: banks, Now: time.Now}
	handler, err := newHandler(ctx, f.Graft, schema(wallet))
	if err != nil {
		return err
	}

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error {
		sweepHourly(ctx, store)
		return nil
	})
	tasks.Go(func() error { return serve(ctx, f.Listen, handler) })
	return tasks.Wait()
}

// sweepHourly erases removed cards from the file. It does so at once, and again every hour until ctx ends.
func sweepHourly(ctx context.Context, store *cards.Store) {
	for ctx.Err() == nil {
		if err := store.Sweep(time.Now()); err != nil {
			slog.Error("removed cards could not be erased from the file", "error", err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Hour):
		}
	}
}
