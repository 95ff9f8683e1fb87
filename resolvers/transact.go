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

func (mutation) Transact(ctx context.Context, inputs []*graph.TransactionStep) (*graph.TransactionResult, error) {
	steps := mapSlice(inputs, func(in *graph.TransactionStep) engine.Step { return toStep(ctx, in) })
	encodedResults, err := cluster.Write(ctx, session(ctx), engine.Transact(steps))
	if err != nil {
		return nil, err
	}

	result := &graph.TransactionResult{Cursor: session(ctx).Cursor()}
	for i, in := range inputs {
		encoded := encodedResults[i]
		switch {
		case in.Enqueue != nil:
			items := in.Enqueue.Outcome(*kv.Decode[queue.Enqueued](encoded))
			result.Enqueued = append(result.Enqueued, mapSlice(items, wrapItem)...)
		case in.IngestEvents != nil:
			ingested := &graph.IngestResult{Ingested: *kv.Decode[events.Ingested](encoded), Batch: *in.IngestEvents}
			result.Ingested = append(result.Ingested, ingested)
		case encoded != nil: // the other steps that keep a result all return a counter or a score
			result.Counters = append(result.Counters, *kv.Decode[int64](encoded))
		}
	}
	return result, nil
}

// toStep converts the one field of the input that is set. If that fails, the error is stored in the step, and is
// reported when the transaction is validated.
func toStep(ctx context.Context, in *graph.TransactionStep) engine.Step {
	switch {
	case in.PutHost != nil:
		return engine.StepOf("putHost", toPutHost(*in.PutHost), nil)
	case in.PatchHost != nil:
		args := in.PatchHost
		patch, err := toPatch(*args.Patch)
		command := hosts.PatchHost{HostEdit: hostEdit(args.Name, args.IfVersion, args.Message), Patch: patch}
		return engine.StepOf("patchHost", command, err)
	case in.DeleteHost != nil:
		args := in.DeleteHost
		command := hosts.DeleteHost{HostEdit: hostEdit(args.Name, args.IfVersion, args.Message)}
		return engine.StepOf("deleteHost", command, nil)
	case in.CheckHost != nil:
		command := hosts.CheckHost{HostEdit: hostEdit(in.CheckHost.Name, &in.CheckHost.Version, nil)}
		return engine.StepOf("checkHost", command, nil)
	case in.PutTag != nil:
		return engine.StepOf("putTag", toPutTag(*in.PutTag), nil)
	case in.DeleteTag != nil:
		args := in.DeleteTag
		command := hosts.DeleteTag{TagEdit: tagEdit(args.Namespace, args.Name, args.IfVersion, args.Message)}
		return engine.StepOf("deleteTag", command, nil)

	case in.IngestEvents != nil:
		return keepResult(engine.StepOf("ingestEvents", *in.IngestEvents, nil))

	case in.PutCacheEntry != nil:
		command, err := toPutEntry(*in.PutCacheEntry)
		return engine.StepOf("putCacheEntry", command, err)
	case in.DeleteCacheEntry != nil:
		args := in.DeleteCacheEntry
		command := cache.Delete{Name: entryName(args.Bucket, args.Key), IfVersion: args.IfVersion}
		return engine.StepOf("deleteCacheEntry", command, nil)
	case in.IncrementCacheEntry != nil:
		args := in.IncrementCacheEntry
		command := toIncrement(args.Bucket, args.Key, args.By, args.TTL)
		return keepResult(engine.StepOf("incrementCacheEntry", command, nil))
	case in.CheckCacheEntry != nil:
		args := in.CheckCacheEntry
		command := cache.Check{Name: entryName(args.Bucket, args.Key), Version: args.Version}
		return engine.StepOf("checkCacheEntry", command, nil)

	case in.AddToScore != nil:
		return keepResult(engine.StepOf("addToScore", toAddScore(*in.AddToScore), nil))
	case in.Vote != nil:
		command, err := toVote(ctx, *in.Vote)
		return keepResult(engine.StepOf("vote", command, err))

	case in.Checkpoint != nil:
		command, err := propagation.ParseReceipt(*in.Checkpoint)
		return engine.StepOf("checkpoint", command, err)

	case in.Enqueue != nil:
		return keepResult(engine.StepOf("enqueue", *in.Enqueue, nil))
	case in.Nack != nil:
		return engine.StepOf("nack", toStrictNack(in.Nack), nil)
	case in.DeleteQueueItem != nil:
		return engine.StepOf("deleteQueueItem", queue.Delete{ID: queue.ParseID(*in.DeleteQueueItem)}, nil)
	default:
		return engine.StepOf("ack", queue.Ack{Settling: queue.ParseReceipts(in.Ack), Strict: true}, nil)
	}
}

// toStrictNack returns a nack that fails the transaction if one of its receipts is stale.
func toStrictNack(in *graph.NackStep) queue.Nack {
	return queue.Nack{
		Settling: queue.ParseReceipts(in.Receipts),
		Strict:   true,
		Delay:    in.Delay,
		Metadata: in.Metadata,
		Priority: in.Priority,
		Error:    in.Error,
	}
}

// keepResult makes the transaction return a step's result. For any other step, the transaction returns nil.
func keepResult(step engine.Step) engine.Step {
	step.Answers = true
	return step
}
