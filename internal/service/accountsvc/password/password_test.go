package password_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/service/accountsvc/password"
	"github.com/graft/graft/internal/testing/testkit"
)

// The foreign hashes were made by the argon2 command of the reference implementation, and by Apache's htpasswd.
func TestHashesOfOtherSystems(t *testing.T) {
	for hash, outdated := range map[string]bool{
		password.Hash("pässword"): false,
		`$argon2id$v=19$m=256,t=3,p=2$c2FsdHNhbHQx$WExt0K1EkoNlYjxYDvCTTlw/5e6bL8B3BPkxhZXCdlA`: true,
		`$argon2i$v=19$m=64,t=1,p=1$c2FsdHNhbHQy$la3yxKFIlXtZcYDn95rXNw`:                        true,
		`$2y$05$JoDeQuqGM1F8zibttbI9z.4a6UCgIlxHjvLY/xW.1WsAkb0mhUg.2`:                          true,
	} {
		if password.Check(hash) != nil || !password.Matches(hash, "pässword") || password.Matches(hash, "password") || password.Outdated(hash) != outdated {
			t.Errorf("%s is misread", hash)
		}
	}
	if password.Matches("", "") {
		t.Error("the empty hash matches")
	}
	const tail = "$c29tZXNhbHQ$RdescudvJCsgt3ub+b+dWRWJTmaaJObG"
	for hash, want := range map[string]fault.Code{
		"hunter2": fault.BadInput, "$2b$10$tooShort": fault.BadInput, "$argon2d$v=19$m=8,t=1,p=1" + tail: fault.BadInput,
		"$argon2id$v=19$m=8,t=0,p=1" + tail: fault.BadInput, "$argon2id$v=19$m=4194304,t=1,p=1" + tail: fault.LimitExceeded,
		"$argon2id$v=19$m=8,t=1,p=256" + tail: fault.LimitExceeded, "$2b$31$" + strings.Repeat("a", 53): fault.LimitExceeded,
	} {
		if err := password.Check(hash); fault.CodeOf(err) != want || strings.Contains(err.Error(), hash) {
			t.Errorf("%s: got %v", hash, err)
		}
	}
}

func TestAFloodHoldsNoMoreThanThePoolsSlots(t *testing.T) {
	pool, release := password.NewPool(2), make(chan struct{})
	var running, done, refused atomic.Int32
	var flood sync.WaitGroup
	for range 700 {
		flood.Go(func() {
			err := pool.Do(context.Background(), func() error {
				if running.Add(1) > 2 {
					t.Error("a third one runs")
				}
				<-release
				running.Add(-1)
				done.Add(1)
				return nil
			})
			if fault.CodeOf(err) == fault.RateLimited {
				refused.Add(1)
			}
		})
	}
	testkit.Eventually(t, func() error {
		if refused.Load() < 98 {
			return errors.New("the line is not full")
		}
		return nil
	})
	close(release)
	flood.Wait()
	if done.Load() != 602 {
		t.Errorf("%d were done", done.Load())
	}
}
