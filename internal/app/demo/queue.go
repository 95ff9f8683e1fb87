package demo

import (
	"cmp"
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/internal/encoding/rawjson"
)

func loadQueue(ctx context.Context, session *cluster.Session) error {
	job := func(topic, host string, priority int32) *queue.NewItem {
		return &queue.NewItem{Topic: topic, Payload: rawjson.MustEncode(config{"host": host}), Priority: priority, OrderKey: &host}
	}
	later := job("reboots", "db-01.us.example.com", 0)
	later.Delay = new(time.Hour)
	_, itemsErr := cluster.Write(ctx, session, queue.Enqueue{Namespace: queue.DefaultNamespace, Items: []*queue.NewItem{
		job("deploys", "web-01.eu.example.com", 10), job("deploys", "web-02.eu.example.com", 10), job("deploys", "web-01.eu.example.com", 10),
		job("deploys", "cache-01.us.example.com", 0), later,
	}})
	_, scheduleErr := cluster.Write(ctx, session, queue.NewPutSchedule(queue.Schedule{
		Namespace: queue.DefaultNamespace, Name: "nightly-backup", Cron: "30 2 * * *", TimeZone: "Europe/Berlin",
		Item: job("backups", "db-01.eu.example.com", 0), CatchUp: 24 * time.Hour,
	}, time.Now()))
	return cmp.Or(itemsErr, scheduleErr)
}
