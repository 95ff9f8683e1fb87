package main

import (
	"context"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/docs/examples/wallet/cards"
	"github.com/graft/graft/docs/examples/wallet/graph"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/caller"
)

func schema(wallet cards.Wallet) graphql.ExecutableSchema {
	return graph.NewExecutableSchema(graph.Config{Resolvers: resolver{wallet}})
}

// resolver implements the schema's fields. It takes the account from the gateway's JWT and never from an argument,
// so no caller can reach another account's cards.
type resolver struct{ wallet cards.Wallet }

func (r resolver) Entity() graph.EntityResolver     { return r }
func (r resolver) Account() graph.AccountResolver   { return r }
func (r resolver) Mutation() graph.MutationResolver { return r }

// signedInAccount returns the id of the calling account. It fails for the root token and for API keys.
func signedInAccount(ctx context.Context) (string, error) {
	account := caller.FromContext(ctx).Account
	if account == "" {
		return "", fault.New(fault.Forbidden, "cards belong to an account: send its access token")
	}
	return account, nil
}

// FindAccountByID resolves the entity Account. It looks nothing up, because the gateway got the id from Graft.
func (resolver) FindAccountByID(_ context.Context, id string) (*graph.Account, error) {
	return &graph.Account{ID: id}, nil
}

func (r resolver) SavedCards(ctx context.Context, of *graph.Account, creditCardsOf *string) ([]*cards.Card, error) {
	account, err := signedInAccount(ctx)
	if err != nil || account != of.ID {
		return nil, fault.New(fault.Forbidden, "only the account itself may see its cards")
	}
	return r.wallet.List(of.ID, creditCardsOf)
}

func (r resolver) SaveCard(ctx context.Context, input cards.Input) (*cards.Card, error) {
	account, err := signedInAccount(ctx)
	if err != nil {
		return nil, err
	}
	return r.wallet.Save(account, input)
}

func (r resolver) RenameCard(ctx context.Context, id, label string) (*cards.Card, error) {
	account, err := signedInAccount(ctx)
	if err != nil {
		return nil, err
	}
	return r.wallet.Rename(account, id, label)
}

func (r resolver) ChooseCard(ctx context.Context, id string) (*cards.Choice, error) {
	account, err := signedInAccount(ctx)
	if err != nil {
		return nil, err
	}
	return r.wallet.Choose(account, id)
}

func (r resolver) RemoveCard(ctx context.Context, id string) (bool, error) {
	account, err := signedInAccount(ctx)
	if err != nil {
		return false, err
	}
	return r.wallet.Remove(account, id)
}
