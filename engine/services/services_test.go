package services_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
	"github.com/graft/graft/internal/testing/testengine"
)

var web = services.Of{Service: "Web"}

type fixture struct {
	*testengine.Engine
	t *testing.T
}

func registered(t *testing.T) fixture {
	f := fixture{testengine.Open(t), t}
	testengine.Do(f.Engine, services.Register{
		Of:          web,
		Place:       services.Place{HostName: "h"},
		Port:        80,
		TTL:         10 * time.Second,
		RemoveAfter: time.Minute,
	})
	return f
}

// after moves the clock, runs the chores, and checks the service's summary.
func (f fixture) after(d time.Duration, want string) {
	f.t.Helper()
	f.Now = f.Now.Add(d)
	f.DoChores()
	got := testengine.Read(f.Engine, func(r kv.Reader) string {
		if all := services.Summaries(r, access.Root()); len(all) > 0 {
			return fmt.Sprint(*all[0])
		}
		if kv.Count(r, "d", 10) == 1 { // only the counter is left
			return "gone"
		}
		return "gone but for some keys"
	})
	if got != want {
		f.t.Errorf("after %s: %s, want %s", d, got, want)
	}
}

const healthy, unhealthy = "{web 1 0}", "{web 0 1}"

func (f fixture) beat() bool {
	return testengine.Do(f.Engine, services.Heartbeat{Of: web, Numbers: []uint64{1}})[0]
}

func TestAnInstanceLapsesRecoversAndIsRemoved(t *testing.T) {
	f := registered(t)
	f.after(9999*time.Millisecond, healthy)
	f.beat()
	f.after(9999*time.Millisecond, healthy)
	f.after(time.Millisecond, unhealthy)
	f.beat()
	f.after(0, healthy)
	f.after(10*time.Second, unhealthy)
	f.after(time.Minute, unhealthy)
	f.after(time.Millisecond, "gone")
	if f.beat() {
		t.Error("a heartbeat has brought it back")
	}
}

func TestANewLeaderGivesEveryInstanceAWholeLifetime(t *testing.T) {
	f := registered(t)
	f.Since = f.Now.Add(time.Hour)
	f.after(time.Hour, healthy)
	f.after(9999*time.Millisecond, healthy)
	f.after(time.Millisecond, unhealthy)
	f.Since = f.Now.Add(time.Hour)
	f.after(time.Hour+9999*time.Millisecond, unhealthy)
	f.after(time.Millisecond, "gone")
}
