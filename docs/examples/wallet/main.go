// Wallet is an example subgraph that adds saved payment cards to Graft's accounts.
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

	"github.com/graft/graft/docs/examples/internal/subgraph"
	"github.com/graft/graft/docs/examples/internal/table"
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
	command := kong.Parse(&f, kong.Name("wallet"), kong.Description("Serve saved cards as a subgraph of Graft."))
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	command.FatalIfErrorf(run(ctx, f))
}

func run(ctx context.Context, f flags) (err error) {
	wallet := cards.Wallet{Now: time.Now}
	if f.Banks != "" {
		if wallet.Banks, err = cards.ReadBanks(f.Banks, f.Format); err != nil {
			return err
		}
	}
	if wallet.Store, err = cards.Open(f.Data); err != nil {
		return err
	}
	defer wallet.Store.Close()

	handler, err := subgraph.Handler(ctx, f.Graft, "wallet", schema(wallet))
	if err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { sweepHourly(ctx, wallet.Store); return nil })
	tasks.Go(func() error { return subgraph.Serve(ctx, f.Listen, handler) })
	return tasks.Wait()
}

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
