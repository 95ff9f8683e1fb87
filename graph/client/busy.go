package client

import (
	"context"
	"time"

	"github.com/graft/graft/engine/fault"
)

// Outwait calls try again for as long as the cluster is overloaded and Patience lasts. It waits as long as
// each refusal says. try must be safe to repeat after a refusal. Outwait returns its last error.
func (c Client) Outwait(ctx context.Context, try func() error) error {
	began := time.Now()
	for told := false; ; told = true {
		err := try()
		refusal := fault.From(err)
		if refusal == nil || refusal.Reason != fault.Overloaded || time.Since(began)+refusal.RetryAfter >= c.Patience {
			return err
		}
		if !told && c.OnWait != nil {
			c.OnWait(err)
		}
		select {
		case <-time.After(refusal.RetryAfter):
		case <-ctx.Done():
			return err
		}
	}
}
