package queue_test

import (
	"cmp"
	"maps"
	"slices"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

const modelAttempts = 3

// job is the model's version of an item. Times are in seconds.
type job struct {
	id, topic, unique, order string
	priority, attempts       int32
	born, due, ttl, until    int
	since                    int
	dead, nacked             bool
	receipt                  string
}

// model is the queue as its manual describes it: a list, in the order in which jobs were enqueued or redriven.
type model struct {
	*testengine.Engine
	jobs     []*job
	now      int
	births   int
	paused   map[string]bool
	receipts []string
	// last maps the id of each removed job to the receipt that may still ack that job.
	last map[string]string
}

func (m *model) state(j *job) string {
	switch {
	case j.dead:
		return "dead"
	case j.until != 0:
		return "leased"
	case j.order != "" && j != m.find(func(o *job) bool { return !o.dead && o.topic == j.topic && o.order == j.order }):
		return "blocked"
	case j.due > m.now:
		return "delayed"
	}
	return "ready"
}

func (m *model) find(match func(*job) bool) *job {
	if i := slices.IndexFunc(m.jobs, match); i >= 0 {
		return m.jobs[i]
	}
	return nil
}

func (m *model) drop(match func(*job) bool) {
	m.jobs = slices.DeleteFunc(m.jobs, func(j *job) bool {
		if match(j) && !j.nacked {
			m.last[j.id] = j.receipt
		}
		return match(j)
	})
}

func (m *model) holder(topic, key string) *job {
	return m.find(func(j *job) bool { return key != "" && !j.dead && j.topic == topic && j.unique == key })
}

var (
	topics = rapid.SampledFrom([]string{"a", "a", "b"})
	keys   = rapid.SampledFrom([]string{"", "", "", "x", "y"})
)

func optional[T comparable](v T) *T {
	if v == *new(T) {
		return nil
	}
	return &v
}

func seconds(n int) *time.Duration { return optional(time.Duration(n) * time.Second) }

func agree[T any](t *rapid.T, what string, got, want T) {
	if diff := gocmp.Diff(want, got); diff != "" {
		t.Fatalf("%s (-model +queue):\n%s", what, diff)
	}
}

func (m *model) enqueue(t *rapid.T) {
	command, jobs := queue.Enqueue{Namespace: "default"}, []*job{}
	for range rapid.IntRange(1, 4).Draw(t, "items") {
		delay, ttl := rapid.SampledFrom([]int{0, 0, 0, 1, 3}).Draw(t, "delay"), rapid.SampledFrom([]int{0, 0, 0, 2, 6}).Draw(t, "ttl")
		j := &job{
			topic:    topics.Draw(t, "topic"),
			unique:   keys.Draw(t, "unique"),
			order:    keys.Draw(t, "order"),
			priority: rapid.Int32Range(-1, 1).Draw(t, "priority"),
			due:      m.now + delay,
		}
		if ttl != 0 {
			ttl += delay
			j.ttl = m.now + ttl
		}
		jobs = append(jobs, j)
		command.Items = append(command.Items, &queue.NewItem{
			Topic:     j.topic,
			Payload:   []byte("1"),
			Priority:  j.priority,
			Delay:     seconds(delay),
			TTL:       seconds(ttl),
			UniqueKey: optional(j.unique),
			OrderKey:  optional(j.order),
		})
	}
	for i, item := range command.Outcome(testengine.Do(m.Engine, command)) {
		j, id := jobs[i], item.ID.String()
		if holder := m.holder(j.topic, j.unique); holder != nil {
			agree(t, "the holder of a unique key", []any{id, item.Priority}, []any{holder.id, holder.priority})
			continue
		}
		m.births++
		j.id, j.born, j.since = id, m.births, m.now
		m.jobs = append(m.jobs, j)
	}
}

func (m *model) dequeue(t *rapid.T) {
	from, count, lease := rapid.SliceOfN(topics, 1, 2).Draw(t, "topics"), rapid.IntRange(1, 4).Draw(t, "count"), rapid.IntRange(1, 3).Draw(t, "lease")
	ready := slices.DeleteFunc(slices.Clone(m.jobs), func(j *job) bool {
		return m.state(j) != "ready" || m.paused[j.topic] || !slices.Contains(from, j.topic)
	})
	slices.SortFunc(ready, func(a, b *job) int { return cmp.Or(cmp.Compare(a.priority, b.priority), a.due-b.due, a.born-b.born) })
	command := queue.Dequeue{Namespace: "default", Topics: from, Count: int32(count), Lease: seconds(lease), Delivery: uint64(len(m.receipts) + 1), Whole: true}
	agree(t, "whether to poll", testengine.Read(m.Engine, func(r kv.Reader) bool { return command.Worthwhile(r, engine.At(m.Now)) }), len(ready) > 0)

	var got, want []any
	for _, item := range testengine.Do(m.Engine, command).Items {
		got = append(got, queue.Receipt{Item: item.ID, Delivery: item.Delivery}.String(), item.Attempts, item.Priority)
	}
	for _, j := range ready[:min(count, len(ready))] {
		j.attempts++
		j.until = m.now + lease
		j.nacked = false
		j.receipt = queue.Receipt{Item: queue.ParseID(j.id), Delivery: command.Delivery}.String()
		want, m.receipts = append(want, j.receipt, j.attempts, j.priority), append(m.receipts, j.receipt)
	}
	agree(t, "deliveries", got, want)
}

// someReceipt draws a receipt, most often a recent one. j is nil if the job is gone or has been delivered again.
func (m *model) someReceipt(t *rapid.T) (receipt string, j *job, receipts queue.Settling) {
	if m.receipts == nil {
		t.Skip()
	}
	receipt = m.receipts[len(m.receipts)-1-rapid.IntRange(0, len(m.receipts)-1).Draw(t, "age")]
	return receipt, m.find(func(j *job) bool { return j.receipt == receipt }), queue.ParseReceipts([]string{receipt})
}

func (m *model) ack(t *rapid.T) {
	receipt, j, receipts := m.someReceipt(t)
	want := m.last[receipts.Receipts[0].Item.String()] == receipt || j != nil && !j.nacked
	agree(t, "ack", testengine.Do(m.Engine, queue.Ack{Settling: receipts})[0], want)
	m.drop(func(other *job) bool { return want && other == j })
}

func (m *model) nack(t *rapid.T) {
	_, j, receipts := m.someReceipt(t)
	delay, priority := rapid.IntRange(0, 2).Draw(t, "delay"), rapid.Int32Range(-1, 1).Draw(t, "priority")
	agree(t, "nack", testengine.Do(m.Engine, queue.Nack{Settling: receipts, Delay: seconds(delay), Priority: &priority})[0], j != nil && (j.nacked || !j.dead))
	if j != nil && !j.nacked && !j.dead {
		j.nacked, j.until, j.priority, j.due, j.dead = true, 0, priority, m.now+delay, j.attempts >= modelAttempts
	}
}

func (m *model) extend(t *rapid.T) {
	_, j, receipts := m.someReceipt(t)
	held := j != nil && j.until != 0
	agree(t, "extend", testengine.Do(m.Engine, queue.Extend{Settling: receipts, Lease: seconds(2)})[0] != 0, held)
	if held {
		j.until = max(j.until, m.now+2)
	}
}

func (m *model) manage(t *rapid.T) {
	name := queue.TopicName{Namespace: "default", Topic: topics.Draw(t, "topic")}
	switch rapid.IntRange(0, 7).Draw(t, "action") {
	case 0:
		testengine.Do(m.Engine, queue.Purge{TopicName: name})
		m.drop(func(j *job) bool { return j.topic == name.Topic })
	case 1:
		testengine.Do(m.Engine, queue.ClearDead{TopicName: name})
		m.drop(func(j *job) bool { return j.topic == name.Topic && j.dead })
	case 2:
		m.paused[name.Topic] = !m.paused[name.Topic]
		var pausedUntil engine.Instant
		if m.paused[name.Topic] {
			pausedUntil = queue.Forever
		}
		testengine.Do(m.Engine, queue.SetControl{TopicName: name, PausedUntil: &pausedUntil})
	case 3:
		m.Reopen()
	case 4:
		if j := m.find(func(j *job) bool { return j.topic == name.Topic }); j != nil {
			agree(t, "delete", testengine.Do(m.Engine, queue.Delete{ID: queue.ParseID(j.id)}), true)
			m.drop(func(other *job) bool { return other == j })
		}
	default:
		if j := m.find(func(j *job) bool { return j.topic == name.Topic && j.dead && j.ttl == 0 }); j != nil {
			free := m.holder(j.topic, j.unique) == nil
			agree(t, "redrive", testengine.Do(m.Engine, queue.ClearDead{TopicName: name, Redrive: true, IDs: []queue.ID{queue.ParseID(j.id)}}).Count == 1, free)
			if !free {
				return
			}
			j.dead, j.nacked, j.attempts, j.due, j.since = false, true, 0, m.now, m.now
			m.jobs = append(slices.DeleteFunc(m.jobs, func(other *job) bool { return other == j }), j)
		}
	}
}

func (m *model) wait(*rapid.T) { m.now, m.Now = m.now+1, m.Now.Add(time.Second) }

// check ends the leases and TTLs that are over, in both the queue and the model, and then compares their counts.
func (m *model) check(t *rapid.T) {
	m.DoChores()
	m.drop(func(j *job) bool { return !j.dead && j.until <= m.now && j.ttl != 0 && j.ttl <= m.now })
	got, want := map[string]int64{}, map[string]int64{}
	for _, j := range m.jobs {
		if j.until != 0 && j.until <= m.now {
			j.until, j.dead = 0, j.attempts >= modelAttempts
		}
	}
	for _, j := range m.jobs {
		want[j.topic+" "+m.state(j)]++
		if !j.dead {
			want["backlog"]++
			want[j.topic+" age"] = max(want[j.topic+" age"], int64(1+m.now-j.since))
		}
	}
	err := testengine.Read(m.Engine, func(r kv.Reader) error {
		page, err := queue.ActiveTopics(r, "default", "", 10, "", engine.At(m.Now))
		for _, s := range page.Items {
			agree(t, "an active topic has items", s.Ready+s.Delayed+s.Blocked+s.Leased+s.Dead > 0, true)
			for state, count := range map[string]int64{"ready": s.Ready, "delayed": s.Delayed, "blocked": s.Blocked, "leased": s.Leased, "dead": s.Dead} {
				got[s.Name+" "+state] = count
			}
			if s.OldestAge != nil {
				got[s.Name+" age"] = 1 + int64(*s.OldestAge/time.Second)
			}
		}
		got["backlog"] = queue.LoadNamespace(r, "default").Backlog
		return err
	})
	agree(t, "the error of listing topics", err, nil)
	maps.DeleteFunc(got, func(_ string, count int64) bool { return count == 0 })
	agree(t, "counts", got, want)
}

func TestTheQueueAgreesWithASimpleModel(t *testing.T) {
	testkit.Property(t, 150, func(rt *rapid.T) {
		m := &model{Engine: testengine.Open(t), paused: map[string]bool{}, last: map[string]string{}}
		testengine.Do(m.Engine, queue.PutNamespace{Name: "default", MaxAttempts: new(int32(modelAttempts))})
		for range 3 {
			rt.Repeat(map[string]func(*rapid.T){
				"enqueue": m.enqueue, "dequeue": m.dequeue, "dequeue too": m.dequeue, "ack": m.ack, "nack": m.nack, "extend": m.extend,
				"manage": m.manage, "wait": m.wait, "wait too": m.wait, "": m.check,
			})
		}
		for _, topic := range []string{"a", "b"} {
			name := queue.TopicName{Namespace: "default", Topic: topic}
			testengine.Do(m.Engine, queue.Purge{TopicName: name})
			testengine.Do(m.Engine, queue.SetControl{TopicName: name, PausedUntil: new(engine.Instant)})
		}
		for range 2 { // The first round removes the items. The second, a day later, removes their tombstones.
			m.DoChores()
			m.Now = m.Now.Add(24 * time.Hour)
		}
		agree(rt, "keys left beside the namespace and the counter", testengine.Read(m.Engine, func(r kv.Reader) int {
			return kv.Count(r, "q", 100) - kv.Count(r, "qn", 100) - kv.Count(r, "qs", 100)
		}), 0)
	})
}
