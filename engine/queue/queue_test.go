package queue_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

var jobs = queue.TopicName{Namespace: "default", Topic: "jobs"}

type fixture struct {
	*testengine.Engine
	deliveries uint64
}

func open(t *testing.T, rules queue.PutNamespace) *fixture {
	f := &fixture{Engine: testengine.Open(t)}
	rules.Name = "default"
	testengine.Do(f.Engine, rules)
	return f
}

func (f *fixture) put(count int, item queue.NewItem) error {
	item.Topic, item.Payload = jobs.Topic, []byte("1")
	_, err := testengine.Try(f.Engine, queue.Enqueue{Namespace: "default", Items: slices.Repeat([]*queue.NewItem{&item}, count)})
	return err
}

func (f *fixture) take(count int32) queue.Settling {
	f.deliveries++
	var receipts []string
	for _, id := range testengine.Do(f.Engine, queue.Dequeue{Namespace: "default", Topics: []string{jobs.Topic}, Count: count, Delivery: f.deliveries}).IDs {
		receipts = append(receipts, queue.Receipt{Item: id, Delivery: f.deliveries}.String())
	}
	return queue.ParseReceipts(receipts)
}

func (f *fixture) pass(d time.Duration) {
	f.Now = f.Now.Add(d)
	f.DoChores()
}

func (f *fixture) items(dead bool) []*queue.Item {
	return testengine.Read(f.Engine, func(r kv.Reader) []*queue.Item {
		page, _ := queue.Items(r, jobs, dead, 10_000, "", engine.At(f.Now))
		return page.Items
	})
}

func TestBackoffDoublesWithJitterUpToItsCap(t *testing.T) {
	f := open(t, queue.PutNamespace{Backoff: seconds(10), MaxBackoff: seconds(30), MaxAttempts: new(int32(5))})
	testkit.Check(t, f.put(50, queue.NewItem{}))
	for round, most := range []time.Duration{10 * time.Second, 20 * time.Second, 30 * time.Second, 30 * time.Second} {
		receipts := f.take(100)
		if round%2 == 0 {
			testengine.Do(f.Engine, queue.Nack{Settling: receipts})
		} else {
			f.pass(30 * time.Second)
		}
		var waits []time.Duration
		for _, item := range f.items(false) {
			waits = append(waits, engine.At(f.Now).Until(item.DeliverAfter))
		}
		slices.Sort(waits)
		if len(waits) != 50 || waits[0] < most/2 || waits[49] > most || waits[49]-waits[0] < most/3 {
			t.Errorf("after failure %d the waits are %v", round+1, waits)
		}
		f.pass(most)
	}
	f.take(100)
	f.pass(30 * time.Second)
	if dead := f.items(true); len(dead) != 50 || *dead[0].LastError != "the lease ended" || dead[0].Attempts != 5 {
		t.Errorf("there are %d dead letters", len(dead))
	}
}

func TestAtMostOnceNeverDeliversTwice(t *testing.T) {
	f := open(t, queue.PutNamespace{Policy: new(queue.AtMostOnce)})
	testkit.Check(t, f.put(2, queue.NewItem{}))
	f.take(1)
	testengine.Do(f.Engine, queue.Nack{Settling: f.take(1), Error: new("no")})
	f.pass(time.Minute)
	if again, dead := f.take(2).Receipts, f.items(true); len(again)+len(f.items(false)) != 0 || len(dead) != 1 || *dead[0].LastError != "no" {
		t.Errorf("%d came again, and %d are dead", len(again), len(dead))
	}
}

func TestTheQuotaAndTheCapRefuseABatchWhole(t *testing.T) {
	f := open(t, queue.PutNamespace{EnqueuesPerMinute: new(int32(60)), MaxBacklog: new(int64(70))})
	if err := f.put(61, queue.NewItem{}); fault.CodeOf(err) != fault.LimitExceeded {
		t.Errorf("more than a minute's worth: %v", err)
	}
	testkit.Check(t, f.put(55, queue.NewItem{}))
	testkit.Check(t, f.put(20, queue.NewItem{UniqueKey: new("counts once")}))
	if err := fault.From(f.put(10, queue.NewItem{})); err == nil || err.Code != fault.RateLimited || err.RetryAfter != 6*time.Second {
		t.Fatalf("over the quota: %+v", err)
	}
	f.pass(6 * time.Second)
	testkit.Check(t, f.put(10, queue.NewItem{}))
	f.pass(time.Minute)
	if err := f.put(5, queue.NewItem{}); fault.CodeOf(err) != fault.LimitExceeded || len(f.items(false)) != 66 {
		t.Fatalf("over the cap: %v", err)
	}
	testengine.Do(f.Engine, queue.Ack{Settling: f.take(1)})
	testkit.Check(t, f.put(5, queue.NewItem{}))
}

func TestAPauseEndsByItselfAndARateHolds(t *testing.T) {
	f := open(t, queue.PutNamespace{})
	testengine.Do(f.Engine, queue.SetControl{TopicName: jobs, PausedUntil: new(engine.At(f.Now.Add(time.Second))), PerMinute: new(int32(120))})
	testkit.Check(t, f.put(20, queue.NewItem{}))
	var got []int
	for _, wait := range []int{999, 1, 0, 499, 1, 5000} {
		f.pass(time.Duration(wait) * time.Millisecond)
		got = append(got, len(f.take(10).Receipts))
	}
	if !slices.Equal(got, []int{0, 2, 0, 0, 1, 2}) {
		t.Errorf("the dequeues got %v", got)
	}
}

func TestADequeueDoesNotWaitForTheLeadersTimers(t *testing.T) {
	f := open(t, queue.PutNamespace{})
	testkit.Check(t, f.put(1, queue.NewItem{Priority: -2, TTL: seconds(1)}))
	testkit.Check(t, f.put(1, queue.NewItem{Priority: 0}))
	testkit.Check(t, f.put(1, queue.NewItem{Priority: -1, Delay: seconds(1)}))
	f.Now = f.Now.Add(time.Second)
	if items := f.items(false); len(items) != 2 || f.take(1).Receipts[0].Item != items[1].ID {
		t.Errorf("of %d items, the one that had come due did not go first", len(items))
	}
}

func TestEachTickIsEnqueuedOnce(t *testing.T) {
	f := open(t, queue.PutNamespace{})
	f.Now = f.Now.Truncate(time.Hour)
	began := f.Now
	put := func() {
		testengine.Do(f.Engine, queue.NewPutSchedule(queue.Schedule{
			Namespace: "default",
			Name:      "s",
			Cron:      "*/10 * * * *",
			TimeZone:  "UTC",
			CatchUp:   25 * time.Minute,
			Item:      &queue.NewItem{Topic: jobs.Topic, Payload: []byte("1")},
		}, f.Now))
	}
	put()
	f.Now = f.Now.Add(10 * time.Minute)
	put() // A deployment may replace the schedule just when a tick is due.
	proposed, _ := f.Chores(f.Now, f.Since)
	for _, request := range append(proposed, proposed...) { // An old leader and a new one both propose the tick.
		f.Send(request)
	}
	f.pass(20 * time.Minute)
	f.pass(60 * time.Minute)
	var got []float64
	for _, item := range f.items(false) {
		got = append(got, item.DeliverAfter.Time().Sub(began).Minutes())
	}
	if !slices.Equal(got, []float64{10, 20, 30, 70, 80, 90}) {
		t.Errorf("it enqueued the ticks at %v", got)
	}
}

func TestAPurgeTakesEffectAtOnceAndIsRemovedInPieces(t *testing.T) {
	f := open(t, queue.PutNamespace{})
	for range 5 {
		testkit.Check(t, f.put(1000, queue.NewItem{}))
	}
	purged := testengine.Do(f.Engine, queue.Purge{TopicName: jobs})
	testkit.Check(t, f.put(1, queue.NewItem{}))
	pieces := 0
	for due, _ := f.Chores(f.Now, f.Since); due != nil; due, _ = f.Chores(f.Now, f.Since) {
		pieces++
		if len(f.items(false)) != 1 {
			t.Fatal("the new item is not the only one")
		}
		f.Send(due[0])
	}
	if purged != 5000 || pieces != 3 || len(f.take(10).Receipts) != 1 {
		t.Errorf("%d were purged, in %d pieces", purged, pieces)
	}
}

func (f *fixture) kill(t *testing.T, item queue.NewItem) {
	item.Priority = -1
	testkit.Check(t, f.put(1, item))
	testengine.Do(f.Engine, queue.Nack{Settling: f.take(1)})
}

func (f *fixture) redrive() int64 {
	return testengine.Do(f.Engine, queue.ClearDead{TopicName: jobs, Redrive: true}).Count
}

func TestADeadLetterStaysWhileItsKeyIsHeldOrThereIsNoRoom(t *testing.T) {
	f := open(t, queue.PutNamespace{MaxAttempts: new(int32(1)), MaxBacklog: new(int64(2))})
	keyed := queue.NewItem{UniqueKey: new("k")}
	f.kill(t, keyed)
	f.kill(t, keyed)
	testkit.Check(t, f.put(1, queue.NewItem{UniqueKey: keyed.UniqueKey, TTL: seconds(1)}))
	if count := f.redrive(); count != 0 {
		t.Errorf("%d came back beside the holder", count)
	}
	f.Now = f.Now.Add(time.Second)
	count := f.redrive()
	testkit.Check(t, f.put(1, keyed))
	if count != 1 || len(f.items(false)) != 1 {
		t.Errorf("%d came back, and %d have the key", count, len(f.items(false)))
	}
	f.kill(t, queue.NewItem{})
	testengine.Do(f.Engine, queue.Ack{Settling: f.take(1)})
	testkit.Check(t, f.put(1, queue.NewItem{}))
	if count := f.redrive(); count != 1 {
		t.Errorf("%d came back into room for one", count)
	}
}

func TestARedrivenItemHidesNoOlderOne(t *testing.T) {
	f := open(t, queue.PutNamespace{MaxAttempts: new(int32(1))})
	f.kill(t, queue.NewItem{})
	f.pass(time.Hour)
	testkit.Check(t, f.put(2, queue.NewItem{Priority: -2}))
	f.pass(time.Minute)
	f.redrive()
	f.pass(time.Second)
	for _, want := range []time.Duration{61 * time.Second, 61 * time.Second, time.Second} {
		if got := testengine.Read(f.Engine, func(r kv.Reader) time.Duration { return *queue.StatsOf(r, jobs, engine.At(f.Now)).OldestAge }); got != want {
			t.Errorf("the oldest is %s old, and not %s", got, want)
		}
		testengine.Do(f.Engine, queue.Ack{Settling: f.take(1)})
	}
}

func TestATickWaitsForTheQuotaAndTheCap(t *testing.T) {
	for _, rules := range []queue.PutNamespace{{MaxBacklog: new(int64(1))}, {EnqueuesPerMinute: new(int32(1))}} {
		f := open(t, rules)
		f.Now = f.Now.Truncate(time.Hour).Add(time.Hour)
		tick := engine.At(f.Now.Add(time.Hour))
		for _, name := range []string{"a", "b", "c"} {
			testengine.Do(f.Engine, queue.NewPutSchedule(queue.Schedule{
				Namespace: "default",
				Name:      name,
				Cron:      "@hourly",
				TimeZone:  "UTC",
				CatchUp:   90 * time.Second,
				Item:      &queue.NewItem{Topic: jobs.Topic, Payload: []byte("1")},
			}, f.Now))
		}
		for _, step := range []struct {
			wait time.Duration
			want int
		}{{time.Hour, 1}, {time.Minute, 1}, {time.Minute, 0}} { // the third tick is then too late
			f.pass(step.wait)
			if items := f.items(false); len(items) != step.want || step.want > 0 && items[0].DeliverAfter != tick {
				t.Fatalf("at %s there are %d items", f.Now, len(items))
			}
			testengine.Do(f.Engine, queue.Ack{Settling: f.take(1)})
		}
		f.pass(time.Hour - 2*time.Minute)
		if len(f.items(false)) != 1 {
			t.Error("the schedules have stopped")
		}
	}
}

func TestWhatCanNeverBeDeliveredIsRefused(t *testing.T) {
	f := open(t, queue.PutNamespace{MaxBacklog: new(int64(2))})
	for _, item := range []queue.NewItem{{Delay: seconds(2), TTL: seconds(2)}, {DeliverAfter: new(engine.At(f.Now.Add(time.Hour))), TTL: seconds(2)}} {
		if err := f.put(1, item); fault.CodeOf(err) != fault.BadInput {
			t.Errorf("an item that expires before it is due: %v", err)
		}
	}
	if err := f.put(3, queue.NewItem{}); err == nil || !strings.Contains(err.Error(), "never") {
		t.Errorf("more than the cap: %v", err)
	}
}
