package demo

import (
	"context"
	"errors"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/rankings"
)

func loadCache(ctx context.Context, session *cluster.Session) (failures error) {
	entries := map[string]string{
		"motd":        "Maintenance on Friday at 18:00",
		"price/sku-1": `{"eur":19.9}`,
		"visits":      "41",
	}
	for key, value := range entries {
		_, err := cluster.Write(ctx, session, cache.Put{
			Name:      cache.Name{Bucket: cache.DefaultBucket, Key: key},
			Lifetimes: cache.Lifetimes{StaleAfter: new(time.Minute)},
			Value:     []byte(value),
		})
		failures = errors.Join(failures, err)
	}
	return failures
}

func loadRankings(ctx context.Context, session *cluster.Session) (failures error) {
	board := rankings.BoardName{Board: "wishes"}
	votes := map[string]string{
		"oncall":   "faster-builds",
		"auditor":  "fewer-alerts",
		"helpdesk": "fewer-alerts",
	}
	for voter, member := range votes {
		_, err := cluster.Write(ctx, session, rankings.Vote{
			MemberName: rankings.MemberName{BoardName: board, Member: member},
			Voter:      voter,
			Value:      1,
		})
		failures = errors.Join(failures, err)
	}
	return failures
}
