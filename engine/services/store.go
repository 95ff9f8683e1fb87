package services

import (
	"encoding/json"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// replace stores next in place of old, updates the index of machines and the service's summary, and emits the
// change. old is nil for a new instance, and next is nil for an instance that is being removed.
func replace(tx *engine.Tx, old, next *Instance, op feed.Op) {
	instance := old
	if old == nil {
		instance = next
	}
	name := instance.Service.String()
	key := instance.key()
	summary := &Summary{Name: name}
	engine.Set(summary, kv.Load[Summary](tx, summariesKey+name))

	if old != nil {
		summary.count(old, -1)
		tx.Delete(placesKey + old.Place.key() + key)
	}
	if next != nil {
		summary.count(next, 1)
		tx.Put(placesKey+next.Place.key()+key, nil)
		kv.Save(tx, instancesKey+key, next)
	} else {
		tx.Delete(instancesKey + key)
		setDeadline(tx, key, 0)
	}

	kv.Save(tx, summariesKey+name, summary)
	if summary.Healthy == 0 && summary.Unhealthy == 0 {
		tx.Delete(summariesKey + name)
	}

	tx.Emit(feed.Change{
		Kind:   Kind,
		Op:     op,
		Key:    name + "/" + instance.ID(),
		Needs:  instance.Service.ReadScope(),
		Before: old.document(),
		After:  next.document(),
	})
}

// count adds delta to the count of healthy or of unhealthy instances, whichever the instance belongs to.
func (s *Summary) count(instance *Instance, delta int32) {
	if instance.Healthy {
		s.Healthy += delta
	} else {
		s.Unhealthy += delta
	}
}

// setHealthy stores a copy of the instance with the given health. The receiver stays as it is.
func (i *Instance) setHealthy(tx *engine.Tx, healthy bool) {
	next := *i
	next.Healthy = healthy
	replace(tx, i, &next, feed.Updated)
}

// setDeadline replaces the deadline and the timer of the instance with the given key. A time of 0 removes both.
func setDeadline(w kv.Writer, key string, at engine.Instant) {
	if old := w.Get(deadlinesKey + key); old != nil {
		timers.Cancel(w, engine.Instant(kv.ParseUint(string(old))), key)
	}
	if at == 0 {
		w.Delete(deadlinesKey + key)
		return
	}
	w.Put(deadlinesKey+key, []byte(kv.Uint(uint64(at))))
	timers.Set(w, at, key)
}

// redateDeadline moves an instance's deadline after the cluster's time has been set back.
func redateDeadline(tx *engine.Tx, shift engine.Shift, key string) {
	deadline := engine.Instant(kv.Counter(tx, deadlinesKey+key))
	setDeadline(tx, key, shift.Deadline(deadline))
}

// document returns the instance as the change feed shows it, or nil for a nil instance.
func (i *Instance) document() json.RawMessage {
	if i == nil {
		return nil
	}
	return rawjson.MustEncode(map[string]any{
		"hostName": i.HostName,
		"address":  i.Address,
		"port":     i.Port,
		"metadata": i.Metadata,
		"healthy":  i.Healthy,
	})
}

// Source lists all instances, for a consumer of the feed that starts with the current state.
func Source() feed.Source {
	return feed.Source{
		Kind:  Kind,
		Needs: func(name string) access.Scope { return Name(name).ReadScope() },
		Scan:  feed.Records(instancesKey, asChange),
	}
}

func asChange(_ kv.Reader, _ string, instance *Instance) *feed.Change {
	return &feed.Change{
		Key:   instance.Service.String() + "/" + instance.ID(),
		Needs: instance.Service.ReadScope(),
		After: instance.document(),
	}
}
