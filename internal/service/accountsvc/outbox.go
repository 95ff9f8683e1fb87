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
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/accountsvc/courier"
)

const (
	// maxDeliveriesPerChannel limits the concurrent deliveries through each channel separately, so that a channel
	// which hangs does not delay the others.
	maxDeliveriesPerChannel = 16
	// outboxPause is the least time between two reads of the outbox, so that a busy cluster does not cause a read
	// for every commit.
	outboxPause = 25 * time.Millisecond
)

// SetChannel sets the channel through which a tenant sends e-mail or SMS. An empty route removes the channel.
func (s *Service) SetChannel(
	ctx context.Context, session *cluster.Session, tenant string, medium accounts.Medium, route courier.Route,
) (*accounts.Tenant, error) {
	if _, err := session.Authorize(ctx, access.Admin); err != nil {
		return nil, err
	}
	channel := accounts.Channel{Medium: medium}
	if route != (courier.Route{}) {
		var err error
		channel.Host, err = route.Check()
		if err != nil {
			return nil, err
		}
		channel.Sealed, err = s.Node.Seal(ctx, codec.Encode(route))
		if err != nil {
			return nil, err
		}
	}
	return cluster.Write(ctx, session, accounts.SetChannel{Tenant: tenant, Channel: channel})
}

// channelMutations names the GraphQL mutation that sets the channel of each medium.
var channelMutations = map[accounts.Medium]string{
	accounts.ByEmail: "setEmailChannel",
	accounts.BySMS:   "setSmsChannel",
}

// route returns the decrypted settings of a tenant's channel. tenant is nil if the tenant has been deleted.
func (s *Service) route(tenant *accounts.Tenant, medium accounts.Medium) (courier.Route, error) {
	if tenant == nil || tenant.Channel(medium) == nil {
		return courier.Route{}, fault.New(fault.NotFound,
			"this tenant has no channel for %s, so nothing was sent: an admin can set one with %s",
			medium, channelMutations[medium])
	}
	return unseal[courier.Route](s, tenant.Channel(medium).Sealed)
}

// newPost encrypts a letter for the outbox. If the tenant has no channel and Config.Print is set, the post carries no
// letter, and printIfNotQueued prints the letter later instead.
func (s *Service) newPost(
	ctx context.Context, tenant *accounts.Tenant, medium accounts.Medium, letter courier.Letter,
) (accounts.Post, error) {
	post := accounts.Post{ID: newID(), Medium: medium}
	if tenant.Channel(medium) == nil && s.Print != nil {
		return post, nil
	}
	_, err := s.route(tenant, medium)
	if err != nil {
		return post, err
	}
	post.Sealed, err = s.Node.Seal(ctx, codec.Encode(letter))
	return post, err
}

// printIfNotQueued passes a letter to Config.Print if newPost has left it out of the post.
func (s *Service) printIfNotQueued(post accounts.Post, letter courier.Letter) {
	if post.Sealed == nil {
		s.Print(letter.To, letter.Text)
	}
}

// runOutbox delivers the outbox's messages while this node is the leader. A message may be delivered more than once.
func (s *Service) runOutbox(ctx context.Context) {
	var inFlight sync.Map // holds the key of each message that is being delivered
	s.Node.WhileLeading(ctx, func(leading context.Context) {
		// The deliveries get ctx instead of leading, so that they can finish after the node has stopped leading.
		s.Node.Local().OnChange(leading, outboxPause, func() time.Duration { return s.dispatch(ctx, &inFlight) })
	})
}

// dispatch starts the deliveries that are due. It returns how soon to check again, or 0 if the outbox is empty.
func (s *Service) dispatch(ctx context.Context, inFlight *sync.Map) (again time.Duration) {
	now := engine.At(s.Node.Now())
	_ = s.Node.Local().View(func(r kv.Reader) error { // if the engine is closed, there is nothing to deliver
		messages := accounts.Outbox(r, maxDeliveriesPerChannel)
		if len(messages) > 0 {
			again = time.Second
		}
		for _, message := range messages {
			if message.DueAt > now {
				continue
			}
			_, alreadyStarted := inFlight.LoadOrStore(message.Key(), true)
			if alreadyStarted {
				continue
			}
			tenant := accounts.LoadTenant(r, message.Tenant)
			s.loops.Go(func() {
				defer inFlight.Delete(message.Key())
				outcome := s.deliver(ctx, tenant, message)
				s.settle(ctx, message, outcome)
			})
		}
		return nil
	})
	return again
}

// deliver makes one attempt to send a message, and logs a failure. It returns Pending if a retry might succeed.
func (s *Service) deliver(ctx context.Context, tenant *accounts.Tenant, message *accounts.Message) accounts.Delivery {
	retry, err := s.attemptDelivery(ctx, tenant, message)
	if err == nil {
		return accounts.Sent
	}
	if ctx.Err() == nil {
		s.Logger.Warn("a message was not delivered",
			"tenant", message.Tenant,
			"medium", message.Post.Medium,
			"attempt", message.Attempts+1,
			"retry", retry,
			"cause", err)
	}
	if retry {
		return accounts.Pending
	}
	return accounts.Failed
}

func (s *Service) attemptDelivery(
	ctx context.Context, tenant *accounts.Tenant, message *accounts.Message,
) (retry bool, err error) {
	if s.Node.Now().After(message.Deadline.Time()) {
		return false, errors.New("it has expired")
	}
	route, routeErr := s.route(tenant, message.Post.Medium)
	letter, letterErr := unseal[courier.Letter](s, message.Post.Sealed)
	if err := errors.Join(routeErr, letterErr); err != nil {
		return false, err
	}
	return route.Deliver(ctx, message.Post.ID, message.Tenant, letter)
}

// settle records the outcome of a delivery. It retries the write until it succeeds or ctx ends.
func (s *Service) settle(ctx context.Context, message *accounts.Message, outcome accounts.Delivery) {
	command := accounts.Settle{Key: []byte(message.Key()), Outcome: outcome}
	for ctx.Err() == nil {
		if err := s.trySettle(ctx, command); err == nil {
			return
		}
		wait.Sleep(ctx, time.Second)
	}
}

// trySettle commits the command, and waits until this node has applied it. Without that wait, dispatch could still
// find the message in the outbox and deliver it again.
func (s *Service) trySettle(ctx context.Context, command accounts.Settle) error {
	own := s.Node.SystemSession("graft")
	if _, err := cluster.Write(ctx, own, command); err != nil {
		return err
	}
	_, err := own.Authorize(ctx, access.Nothing)
	return err
}
