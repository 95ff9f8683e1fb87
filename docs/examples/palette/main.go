// Palette is an example subgraph that makes a product's colour swatch from its photo. It uses Graft's queue and cache.
// README.md says how to run and copy it. Start reading at resolvers.go.
package main

//go:generate go tool gqlgen generate

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"
	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/docs/examples/palette/studio"
	"github.com/graft/graft/docs/examples/palette/swatch"
	"github.com/graft/graft/docs/examples/table"
	"github.com/graft/graft/graph/client"
)

type flags struct {
	Listen    string `default:"127.0.0.1:4002" help:"Where to listen for the gateway."`
	Graft     string `default:"http://127.0.0.1:7400" env:"GRAFT_URL" help:"The node to use. GRAFT_TOKEN has the key."`
	Namespace string `default:"default" help:"The queue namespace for jobs."`
	Bucket    string `default:"default" help:"The cache bucket for swatches."`
	Data      string `default:"palette-data" help:"The directory that holds the photos."`
	Colours   string `placeholder:"FILE" help:"A CSV file with the columns name and hex, for names that CSS lacks."`
	table.Format
}

func main() {
	var f flags
	description := kong.Description("Serve colour swatches as a subgraph of Graft.")
	command := kong.Parse(&f, kong.Name(subgraphName), description)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	command.FatalIfErrorf(run(ctx, f, os.Getenv("GRAFT_TOKEN")))
}

func run(ctx context.Context, f flags, token string) error {
	graft := client.Client{URLs: []string{strings.TrimRight(f.Graft, "/")}, Token: token, BuiltIn: true}
	s := studio.Studio{
		Graft:   studio.Graft{Client: graft, Namespace: f.Namespace, Bucket: f.Bucket},
		Uploads: studio.Uploads(f.Data),
	}
	if f.Colours != "" {
		names, err := swatch.ReadNames(f.Colours, f.Format)
		if err != nil {
			return err
		}
		s.Names = names
	}
	if token == "" {
		return errors.New("set GRAFT_TOKEN to an API key with the scopes queue:write and cache:write")
	}
	if err := s.Graft.Check(ctx); err != nil {
		return err
	}
	if err := os.MkdirAll(f.Data, 0o700); err != nil {
		return err
	}

	handler, err := newHandler(ctx, f.Graft, schema(s))
	if err != nil {
		return err
	}
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error {
		s.Work(ctx)
		return nil
	})
	tasks.Go(func() error { return serve(ctx, f.Listen, handler) })
	return tasks.Wait()
}
