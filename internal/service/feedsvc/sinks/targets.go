package sinks

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/webhook"
)

func (s *Service) open(ctx context.Context, session *cluster.Session, claim feed.Cursor, sink *propagation.Sink) (target, error) {
	if sink.Type == propagation.Queue {
		namespace, name, _ := strings.Cut(sink.Target, "/")
		return topic{Topic{namespace, name}, sink.Mapping, session, s.commits}, nil
	}
	var to Target
	plain, err := s.node.Open(sink.Sealed)
	if err = cmp.Or(err, codec.Decode(plain, &to)); err != nil {
		return nil, err
	} else if to.Webhook != nil {
		return hook{to.Webhook, sink.Mapping}, nil
	}
	// The cursor of the claim is later than that of any before it, also across a restore.
	return openTable(ctx, *to.Postgres, sink, claim.String())
}

type hook struct {
	*webhook.Endpoint
	mapping mapping
}

func (hook) close() {}

func (h hook) deliver(ctx context.Context, d delivery) (bool, error) {
	messages := make([]message, len(d.changes))
	for i, change := range d.changes {
		messages[i] = h.mapping.message(change)
	}
	body := rawjson.MustEncode(map[string]any{"sink": d.Name, "reset": d.reset, "changes": messages})
	id := sha256.Sum256(body)
	if d.reset {
		id = sha256.Sum256(fmt.Append(nil, d.Name, d.Epoch, d.To.Checkpoint))
	}
	return false, h.Post(ctx, fmt.Sprintf("msg_%x", id[:16]), body)
}

// Topic is one of the queue.
type Topic struct{ Namespace, Topic string }

type topic struct {
	Topic
	mapping mapping
	session *cluster.Session
	commits *committer
}

func (topic) close() {}

// deliver moves the checkpoint in the commit that makes the items, which is what makes that exactly once.
func (t topic) deliver(ctx context.Context, d delivery) (bool, error) {
	if len(d.changes) == 0 {
		return false, nil
	}
	return true, t.commits.commit(ctx, len(d.changes), func() error { return t.enqueue(ctx, d) })
}

func (t topic) enqueue(ctx context.Context, d delivery) error {
	enqueue := queue.Enqueue{Namespace: t.Namespace}
	for _, change := range d.changes {
		line := sha256.Sum256([]byte(string(change.Kind) + change.Key))
		enqueue.Items = append(enqueue.Items, &queue.NewItem{Topic: t.Topic.Topic, Payload: payloadOf(t.mapping.message(change)), OrderKey: new(fmt.Sprintf("%x", line[:12]))})
	}
	_, err := cluster.Write(ctx, t.session, engine.Transact([]engine.Step{engine.StepOf("checkpoint", d.Advance, nil), engine.StepOf("enqueue", enqueue, nil)}))
	return err
}

// payloadOf gives up the record before, and then the one after, until it fits.
func payloadOf(m message) json.RawMessage {
	payload := rawjson.MustEncode(m)
	for _, record := range []*json.RawMessage{&m.Before, &m.After} {
		if len(payload) > queue.MaxPayloadBytes {
			*record, m.Truncated = nil, true
			payload = rawjson.MustEncode(m)
		}
	}
	return payload
}
