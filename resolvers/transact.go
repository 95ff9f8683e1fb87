package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph"
)

// toStep returns the command of the one field that is set.
func toStep(ctx context.Context, in *graph.TransactionStep) engine.Step {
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
		return answering(engine.StepOf("enqueue", *in.Enqueue, nil))
	case in.IngestEvents != nil:
		return answering(engine.StepOf("ingestEvents", *in.IngestEvents, nil))
	case in.PutCacheEntry != nil:
		command, err := toPut(*in.PutCacheEntry)
		return engine.StepOf("putCacheEntry", command, err)
	case in.DeleteCacheEntry != nil:
		step := in.DeleteCacheEntry
		return engine.StepOf("deleteCacheEntry", cache.Delete{Name: cache.Name{Bucket: step.Bucket, Key: step.Key}, IfVersion: step.IfVersion}, nil)
	case in.IncrementCacheEntry != nil:
		step := in.IncrementCacheEntry
		return answering(engine.StepOf("incrementCacheEntry", toIncrement(step.Bucket, step.Key, step.By, step.TTL), nil))
	case in.CheckCacheEntry != nil:
		step := in.CheckCacheEntry
		return engine.StepOf("checkCacheEntry", cache.Check{Name: cache.Name{Bucket: step.Bucket, Key: step.Key}, Version: step.Version}, nil)
	case in.AddToScore != nil:
		return answering(engine.StepOf("addToScore", toAddScore(*in.AddToScore), nil))
	case in.Vote != nil:
		command, err := toVote(ctx, *in.Vote)
		return answering(engine.StepOf("vote", command, err))
	case in.Nack != nil:
		step := in.Nack
		return engine.StepOf("nack", queue.Nack{
			Settling: queue.Settle(step.Receipts), Strict: true, Delay: step.Delay, Metadata: step.Metadata, Priority: step.Priority, Error: step.Error,
		}, nil)
	case in.Checkpoint != nil:
		command, err := propagation.ParseReceipt(*in.Checkpoint)
		return engine.StepOf("checkpoint", command, err)
	case in.DeleteQueueItem != nil:
		return engine.StepOf("deleteQueueItem", queue.Delete{ID: queue.ParseID(*in.DeleteQueueItem)}, nil)
	}
	return engine.StepOf("ack", queue.Ack{Settling: queue.Settle(in.Ack), Strict: true}, nil)
}

func answering(step engine.Step) engine.Step {
	step.Answers = true
	return step
}

func (mutation) Transact(ctx context.Context, steps []*graph.TransactionStep) (*graph.TransactionResult, error) {
	answers, err := cluster.Write(ctx, session(ctx), engine.Transact(each(steps, func(in *graph.TransactionStep) engine.Step { return toStep(ctx, in) })))
	if err != nil {
		return nil, err
	}
	result := &graph.TransactionResult{Cursor: session(ctx).Cursor()}
	for i, step := range steps {
		switch {
		case step.Enqueue != nil:
			result.Enqueued = append(result.Enqueued, each(step.Enqueue.Outcome(*kv.Decode[queue.Enqueued](answers[i])), wrapItem)...)
		case step.IngestEvents != nil:
			result.Ingested = append(result.Ingested, &graph.IngestResult{Ingested: *kv.Decode[events.Ingested](answers[i]), Batch: *step.IngestEvents})
		case answers[i] != nil:
			result.Counters = append(result.Counters, *kv.Decode[int64](answers[i]))
		}
	}
	return result, nil
}
