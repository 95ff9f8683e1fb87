package accountsvc

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/accountsvc/courier"
)

const (
	// perChannel is how many messages are on their way through one channel, so that one that hangs holds
	// up no other.
	perChannel = 16
	// outboxPause keeps a busy cluster from having the outbox read at every commit.
	outboxPause = 25 * time.Millisecond
)

func open[T any](s *Service, sealed []byte) (v T, err error) {
	plain, err := s.Node.Open(sealed)
	if err == nil {
		err = codec.Decode(plain, &v)
	}
	return v, err
}

// SetChannel sets a tenant's channel, or removes it if the route is empty.
func (s *Service) SetChannel(ctx context.Context, session *cluster.Session, tenant string, medium accounts.Medium, route courier.Route) (*accounts.Tenant, error) {
	channel := accounts.Channel{Medium: medium}
	_, err := session.Authorize(ctx, access.Admin)
	if err == nil && route != (courier.Route{}) {
		if channel.Host, err = route.Check(); err == nil {
			channel.Sealed, err = s.Node.Seal(ctx, codec.Encode(route))
		}
	}
	if err != nil {
		return nil, err
	}
	return cluster.Write(ctx, session, accounts.SetChannel{Tenant: tenant, Channel: channel})
}

// route returns the settings of a tenant's channel.
func (s *Service) route(tenant *accounts.Tenant, medium accounts.Medium) (courier.Route, error) {
	if tenant == nil || tenant.Channel(medium) == nil {
		field := map[accounts.Medium]string{accounts.ByEmail: "setEmailChannel", accounts.BySMS: "setSmsChannel"}[medium]
		return courier.Route{}, fault.New(fault.NotFound, "this tenant has no channel for %s, so nothing was sent: an admin can set one with %s", medium, field)
	}
	return open[courier.Route](s, tenant.Channel(medium).Sealed)
}

// post seals a letter for the outbox, unless it is to be printed.
func (s *Service) post(ctx context.Context, tenant *accounts.Tenant, medium accounts.Medium, letter courier.Letter) (post accounts.Post, err error) {
	post = accounts.Post{ID: newID(), Medium: medium}
	if tenant.Channel(medium) == nil && s.Print != nil {
		return post, nil
	}
	if _, err = s.route(tenant, medium); err == nil {
		post.Sealed, err = s.Node.Seal(ctx, codec.Encode(letter))
	}
	return post, err
}

// printUnless prints a letter that did not go into the outbox.
func (s *Service) printUnless(post accounts.Post, letter courier.Letter) {
	if post.Sealed == nil {
		s.Print(letter.To, letter.Text)
	}
}

// runOutbox has the leader deliver each message at least once.
func (s *Service) runOutbox(ctx context.Context) {
	var underWay sync.Map // by Message.Key
	s.Node.WhileLeading(ctx, func(leading context.Context) {
		// A delivery that has begun goes on after the lead is lost, so it gets ctx.
		s.Node.Local().OnChange(leading, outboxPause, func() time.Duration { return s.dispatch(ctx, &underWay) })
	})
}

// dispatch starts the deliveries that are due, and returns when to look again, or 0 if the outbox is empty.
func (s *Service) dispatch(ctx context.Context, underWay *sync.Map) (wait time.Duration) {
	now := engine.At(s.Node.Now())
	_ = s.Node.Local().View(func(r kv.Reader) error { // a closed engine has no messages
		for _, message := range accounts.Outbox(r, perChannel) {
			if wait = time.Second; message.DueAt > now {
				continue
			}
			if _, started := underWay.LoadOrStore(message.Key(), true); !started {
				tenant := accounts.LoadTenant(r, message.Tenant)
				s.loops.Go(func() {
					defer underWay.Delete(message.Key())
					s.settle(ctx, message, s.deliver(ctx, tenant, message))
				})
			}
		}
		return nil
	})
	return wait
}

func (s *Service) deliver(ctx context.Context, tenant *accounts.Tenant, message *accounts.Message) accounts.Delivery {
	route, routeErr := s.route(tenant, message.Post.Medium)
	letter, letterErr := open[courier.Letter](s, message.Post.Sealed)
	retry, err := false, errors.Join(routeErr, letterErr)
	if s.Node.Now().After(message.Deadline.Time()) {
		err = errors.New("it has expired")
	}
	if err == nil {
		if retry, err = route.Deliver(ctx, message.Post.ID, message.Tenant, letter); err == nil {
			return accounts.Sent
		}
	}
	if ctx.Err() == nil {
		s.Logger.Warn("a message was not delivered", "tenant", message.Tenant, "medium", message.Post.Medium, "attempt", message.Attempts+1, "retry", retry, "cause", err)
	}
	if retry {
		return accounts.Pending
	}
	return accounts.Failed
}

// settle returns once this node holds the outcome, or the message would be taken up again.
func (s *Service) settle(ctx context.Context, message *accounts.Message, outcome accounts.Delivery) {
	for ctx.Err() == nil {
		own := s.Node.Own("graft")
		if _, err := cluster.Write(ctx, own, accounts.Settle{Key: []byte(message.Key()), Outcome: outcome}); err == nil {
			if _, err := own.Authorize(ctx, access.Nothing); err == nil {
				return
			}
		}
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
	}
}
