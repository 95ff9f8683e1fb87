package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/codec"
)

// toStep returns the command of the one field that is set.
func toStep(in *graph.TransactionStep) engine.Step {
	switch {
	case in.PutHost != nil:
		return engine.StepOf("putHost", toPutHost(*in.PutHost), nil)
	case in.PatchHost != nil:
		step := in.PatchHost
		patch, err := toPatch(*step.Patch)
		return engine.StepOf("patchHost", hosts.PatchHost{HostEdit: hostEdit(step.Name, step.IfVersion, step.Message), Patch: patch}, err)
	case in.DeleteHost != nil:
		step := in.DeleteHost
		return engine.StepOf("deleteHost", hosts.DeleteHost{HostEdit: hostEdit(step.Name, step.IfVersion, step.Message)}, nil)
	case in.CheckHost != nil:
		return engine.StepOf("checkHost", hosts.CheckHost{HostEdit: hostEdit(in.CheckHost.Name, &in.CheckHost.Version, nil)}, nil)
	case in.PutTag != nil:
		return engine.StepOf("putTag", toPutTag(*in.PutTag), nil)
	case in.DeleteTag != nil:
		step := in.DeleteTag
		return engine.StepOf("deleteTag", hosts.DeleteTag{TagEdit: tagEdit(step.Namespace, step.Name, step.IfVersion, step.Message)}, nil)
	case in.Enqueue != nil:
		step := engine.StepOf("enqueue", *in.Enqueue, nil)
		step.Answers = true
		return step
	case in.Nack != nil:
		step := in.Nack
		return engine.StepOf("nack", queue.Nack{
			Settling: queue.Settle(step.Receipts), Strict: true, Delay: step.Delay, Metadata: step.Metadata, Priority: step.Priority, Error: step.Error,
		}, nil)
	case in.DeleteQueueItem != nil:
		return engine.StepOf("deleteQueueItem", queue.Delete{ID: queue.ParseID(*in.DeleteQueueItem)}, nil)
	}
	return engine.StepOf("ack", queue.Ack{Settling: queue.Settle(in.Ack), Strict: true}, nil)
}

func (mutation) Transact(ctx context.Context, steps []*graph.TransactionStep) (*graph.TransactionResult, error) {
	answers, err := cluster.Write(ctx, session(ctx), engine.Transaction{Steps: each(steps, toStep)})
	if err != nil {
		return nil, err
	}
	result := &graph.TransactionResult{Cursor: session(ctx).Cursor()}
	for i, step := range steps {
		if step.Enqueue == nil {
			continue
		}
		var enqueued queue.Enqueued
		if err := codec.Decode(answers[i], &enqueued); err != nil {
			return nil, err
		}
		result.Enqueued = append(result.Enqueued, each(step.Enqueue.Outcome(enqueued), wrapItem)...)
	}
	return result, nil
}
