package sinks

import (
	"cmp"
	"context"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/protocol/webhook"
	"github.com/graft/graft/internal/service/eventsvc/fql"
	"github.com/graft/graft/internal/service/feedsvc"
)

// Target has one field set.
type Target struct {
	Webhook  *webhook.Endpoint `cbor:"1,keyasint,omitempty"`
	Postgres *Table            `cbor:"2,keyasint,omitempty"`
	Queue    *Topic            `cbor:"-"`
}

// Input is a sink as an admin gives it, which the GraphQL schema describes.
type Input struct {
	Name      string
	Kinds     []feed.Kind
	KeyPrefix *string
	Where     *fql.Input
	When      propagation.Trigger
	Mapping   []*propagation.Mapping
	BatchSize int32
	Bootstrap bool
	After     *feed.Cursor
	To        *Target
}

// Put creates a sink, or replaces its settings.
func (s *Service) Put(ctx context.Context, session *cluster.Session, in Input) (*propagation.Sink, error) {
	if _, err := session.Authorize(ctx, access.Admin); err != nil {
		return nil, err
	}
	selector, err := feedsvc.Select(in.Kinds, *cmp.Or(in.KeyPrefix, new("")), in.Where)
	if err = cmp.Or(err, mapping(in.Mapping).check()); err != nil {
		return nil, err
	} else if len(selector.Kinds) == 0 || in.To.Postgres != nil && (len(selector.Kinds) > 1 || in.When != propagation.Always) {
		return nil, fault.New(fault.BadInput, "a sink needs its kinds, and one to PostgreSQL exactly one kind and all its changes")
	}
	settings := propagation.Settings{Name: in.Name, Selection: selector.Selection, When: in.When, Mapping: in.Mapping, BatchSize: in.BatchSize, Bootstrap: in.Bootstrap}
	switch to := in.To; {
	case to.Queue != nil:
		settings.Type, settings.Target = propagation.Queue, to.Queue.Namespace+"/"+to.Queue.Topic
		if settings.Reads, err = topicRead(selector); err == nil {
			err = checkTopic(ctx, session, to.Queue)
		}
	case to.Webhook != nil:
		settings.Type = propagation.Webhook
		settings.Target, err = to.Webhook.Check()
	default:
		settings.Type = propagation.Postgres
		settings.Target, err = to.Postgres.check(in.Mapping)
	}
	if err == nil && in.To.Queue == nil {
		settings.Sealed, err = s.node.Seal(ctx, codec.Encode(in.To))
	}
	if err != nil {
		return nil, err
	}
	return cluster.Write(ctx, session, propagation.PutSink{Settings: settings, After: in.After})
}

func checkTopic(ctx context.Context, session *cluster.Session, to *Topic) error {
	return session.Read(ctx, access.Admin, func(r kv.Reader) error {
		_, err := queue.NeedNamespace(r, to.Namespace)
		return cmp.Or(queue.Enqueue{Namespace: to.Namespace, Items: []*queue.NewItem{{Topic: to.Topic, Payload: []byte("1")}}}.Validate(), err)
	})
}

// topicRead returns the one topic whose items' changes are selected, or "" if none are.
func topicRead(s *feedsvc.Selector) (string, error) {
	if !slices.Contains(s.Kinds, queue.Kind) {
		return "", nil
	}
	for _, f := range filter.Conjuncts(s.Filter) {
		if c, ok := f.(*filter.Comparison); ok && c.Path == "topic" && c.Op == filter.EQ && c.Operands[0].Type == gjson.String && c.Operands[0].Str != "" {
			return c.Operands[0].Str, nil
		}
	}
	return "", fault.New(fault.BadInput, "that would be a loop, since its own items are changes too: leave QUEUE_ITEM out, or filter by topic = 'OTHER'")
}
