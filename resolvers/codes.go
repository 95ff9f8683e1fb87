package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/protocol/webhook"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/accountsvc/courier"
)

func (r mutation) SetEmailChannel(ctx context.Context, tenant string, smtp *courier.SMTP) (*graph.Tenant, error) {
	route := courier.Route{SMTP: smtp}
	return tenantResult(r.Identity.SetChannel(ctx, session(ctx), tenant, accounts.ByEmail, route))
}

func (r mutation) SetSmsChannel(ctx context.Context, tenant string, hook *webhook.Endpoint) (*graph.Tenant, error) {
	route := courier.Route{Webhook: hook}
	return tenantResult(r.Identity.SetChannel(ctx, session(ctx), tenant, accounts.BySMS, route))
}

func (mutation) PutCodeUseCase(ctx context.Context, command accounts.PutUseCase) (*accounts.UseCase, error) {
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeleteCodeUseCase(ctx context.Context, tenant, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), accounts.DeleteUseCase{Tenant: tenant, Name: name})
}

func (r query) CodeRequest(ctx context.Context, requestToken string) (*accountsvc.CodeRequest, error) {
	return r.Identity.CodeRequest(ctx, session(ctx), requestToken)
}

func (r mutation) SendCode(ctx context.Context, tenant, useCase, to string) (*accountsvc.CodeRequest, error) {
	return r.Identity.SendCode(ctx, session(ctx), tenant, useCase, to)
}

func (r mutation) ResendCode(ctx context.Context, requestToken string) (*accountsvc.CodeRequest, error) {
	return r.Identity.ResendCode(ctx, session(ctx), requestToken)
}

func (r mutation) VerifyCode(ctx context.Context, requestToken, code string) (*accountsvc.CodeRequest, error) {
	return r.Identity.VerifyCode(ctx, session(ctx), requestToken, code)
}
