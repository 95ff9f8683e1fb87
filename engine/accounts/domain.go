package accounts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "accounts",
		KeyPrefix: "a",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
		Feed: []feed.Description{{
			Kind:    Kind,
			Sources: []feed.Source{Source()},
			Redact:  Redact,
		}},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return append([]engine.Handler{
		engine.Handle[PutTenant](),
		engine.Handle[DeleteTenant](),
		engine.Handle[SetChannel](),
		engine.Handle[PutClient](),
		engine.Handle[DeleteClient](),
		engine.Handle[Create](),
		engine.Handle[Import](),
		engine.Handle[Update](),
		engine.Handle[SetStatus](),
		engine.Handle[Delete](),
		engine.Handle[SetContact](),
		engine.Handle[SetProfile](),
		engine.Handle[SetIdentity](),
		engine.Handle[SetPassword](),
		engine.Handle[StartRecovery](),
		engine.Handle[Recover](),
		engine.Handle[BeginTOTP](),
		engine.Handle[ConfirmTOTP](),
		engine.Handle[DisableTOTP](),
		engine.Handle[SignUp](),
		engine.Handle[SignIn](),
		engine.Handle[OpenSession](),
		engine.Handle[Refresh](),
		engine.Handle[EndSessions](),
		engine.Handle[CreateKey](),
		engine.Handle[RevokeKey](),
		engine.Handle[SetAnonymous](),
		engine.Handle[AddSigningKey](),
		engine.Handle[PutUseCase](),
		engine.Handle[DeleteUseCase](),
		engine.Handle[SendCode](),
		engine.Handle[VerifyCode](),
		engine.Handle[Settle](),
		engine.Chore(dueExpiry),
	}, redaters()...)
}
