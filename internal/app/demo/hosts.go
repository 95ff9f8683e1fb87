package demo

import (
	"context"
	"fmt"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// loadHosts imports the sample inventory, and then edits two hosts so that they have a history to show.
func loadHosts(ctx context.Context, session *cluster.Session) error {
	result, err := cluster.Write(ctx, session, hosts.Import{
		Existing: "UPDATE",
		Message:  "Sample data",
		Tags:     sampleTags(),
		Hosts:    sampleHosts(),
	})
	if err != nil {
		return err
	}
	if len(result.Problems) > 0 {
		return fmt.Errorf("the sample inventory is wrong: %s", result.Problems[0].Message)
	}

	edits := []engine.Command[*hosts.Host]{
		patch("web-01.eu.example.com", "ram_gb", 32, "More memory for the sale"),
		patch("web-01.eu.example.com", "rack", "r4", "Moved next to the load balancer"),
		patch("db-01.us.example.com", "backup.window", "02:00-03:00", "Back up before the batch jobs"),
	}
	for _, edit := range edits {
		if _, err := cluster.Write(ctx, session, edit); err != nil {
			return err
		}
	}
	return nil
}

func patch(host, path string, value any, message string) hosts.PatchHost {
	return hosts.PatchHost{
		HostEdit: hosts.HostEdit{Name: host, Edit: hosts.Edit{Message: message}},
		Patch:    hosts.Patch{Path: path, Value: rawjson.MustEncode(value)},
	}
}

func sampleTags() []hosts.ImportItem {
	tag := func(name string, config object, children ...string) hosts.ImportItem {
		return hosts.ImportItem{Name: name, Config: rawjson.MustEncode(config), Tags: children}
	}
	return []hosts.ImportItem{
		tag("all", object{"ntp": "ntp.example.com", "ssh_user": "deploy"}),
		tag("prod", object{"pager": true}, "web", "db", "cache", "search"),
		tag("web", object{"http_port": 8080}),
		tag("db", object{"engine": "postgres", "ssh_user": "dba"}),
		tag("cache", object{"engine": "memcached"}),
		tag("search", object{"heap_gb": 24}),
		tag("ci", object{"pager": false}),
		tag("eu", object{"ntp": "ntp.eu.example.com"}),
		tag("us", object{"ntp": "ntp.us.example.com"}),
	}
}

// sampleHosts returns the hosts of two sites. Both sites have the same roles, and equally many hosts.
func sampleHosts() []hosts.ImportItem {
	sites := []struct{ region, name string }{{"eu", "frankfurt"}, {"us", "oregon"}}
	roles := []struct {
		name         string
		count, ramGB int
	}{
		{"web", 12, 16},
		{"db", 3, 128},
		{"cache", 4, 64},
		{"search", 3, 48},
		{"ci", 2, 32},
	}
	systems := []string{"debian", "debian", "rocky"}

	var items []hosts.ImportItem
	for siteIndex, site := range sites {
		for roleIndex, role := range roles {
			for number := 1; number <= role.count; number++ {
				config := object{
					"ip":     fmt.Sprintf("10.%d.%d.%d", siteIndex+1, roleIndex, number+10),
					"site":   site.name,
					"rack":   fmt.Sprint("r", number%4+1),
					"ram_gb": role.ramGB * (1 + number/9), // hosts from number 9 on have twice the memory
					"os":     systems[number%len(systems)],
				}
				items = append(items, hosts.ImportItem{
					Name:   fmt.Sprintf("%s-%02d.%s.example.com", role.name, number, site.region),
					Tags:   []string{role.name, site.region},
					Config: rawjson.MustEncode(config),
				})
			}
		}
	}
	return items
}
