package demo

import (
	"context"
	"errors"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// loadQueue enqueues a few jobs, one of them delayed, and adds a nightly schedule.
func loadQueue(ctx context.Context, session *cluster.Session) error {
	reboot := hostJob("reboots", "db-01.us.example.com", 0)
	reboot.Delay = new(time.Hour)
	_, itemsErr := cluster.Write(ctx, session, queue.Enqueue{
		Namespace: queue.DefaultNamespace,
		Items: []*queue.NewItem{
			hostJob("deploys", "web-01.eu.example.com", 10),
			hostJob("deploys", "web-02.eu.example.com", 10),
			hostJob("deploys", "web-01.eu.example.com", 10),
			hostJob("deploys", "cache-01.us.example.com", 0),
			reboot,
		},
	})

	backup := queue.Schedule{
		Namespace: queue.DefaultNamespace,
		Name:      "nightly-backup",
		Cron:      "30 2 * * *",
		TimeZone:  "Europe/Berlin",
		Item:      hostJob("backups", "db-01.eu.example.com", 0),
		CatchUp:   day,
	}
	_, scheduleErr := cluster.Write(ctx, session, queue.NewPutSchedule(backup, time.Now()))
	return errors.Join(itemsErr, scheduleErr)
}

// hostJob returns a job for a host. The host is the job's order key, so a topic delivers one host's jobs in order.
func hostJob(topic, host string, priority int32) *queue.NewItem {
	return &queue.NewItem{
		Topic:    topic,
		Payload:  rawjson.MustEncode(object{"host": host}),
		Priority: priority,
		OrderKey: &host,
	}
}
