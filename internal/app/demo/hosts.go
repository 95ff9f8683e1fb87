package demo

import (
	"context"
	"fmt"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/internal/encoding/rawjson"
)

func loadHosts(ctx context.Context, session *cluster.Session) error {
	result, err := cluster.Write(ctx, session, inventory())
	if err != nil {
		return err
	}
	if len(result.Problems) > 0 {
		return fmt.Errorf("the sample inventory is wrong: %s", result.Problems[0].Message)
	}
	for _, change := range []engine.Command[*hosts.Host]{
		patch("web-01.eu.example.com", "ram_gb", 32, "More memory for the sale"),
		patch("web-01.eu.example.com", "rack", "r4", "Moved next to the load balancer"),
		patch("db-01.us.example.com", "backup.window", "02:00-03:00", "Back up before the batch jobs"),
	} {
		if _, err := cluster.Write(ctx, session, change); err != nil {
			return err
		}
	}
	return nil
}

func patch(name, path string, value any, why string) hosts.PatchHost {
	return hosts.PatchHost{
		HostEdit: hosts.HostEdit{Name: name, Edit: hosts.Edit{Message: why}},
		Patch:    hosts.Patch{Path: path, Value: rawjson.MustEncode(value)},
	}
}

func inventory() hosts.Import {
	tag := func(name string, c config, children ...string) hosts.ImportItem {
		return hosts.ImportItem{Name: name, Config: rawjson.MustEncode(c), Tags: children}
	}
	sample := hosts.Import{Existing: "UPDATE", Message: "Sample data", Tags: []hosts.ImportItem{
		tag("all", config{"ntp": "ntp.example.com", "ssh_user": "deploy"}),
		tag("prod", config{"pager": true}, "web", "db", "cache", "search"),
		tag("web", config{"http_port": 8080}),
		tag("db", config{"engine": "postgres", "ssh_user": "dba"}),
		tag("cache", config{"engine": "memcached"}),
		tag("search", config{"heap_gb": 24}),
		tag("ci", config{"pager": false}),
		tag("eu", config{"ntp": "ntp.eu.example.com"}),
		tag("us", config{"ntp": "ntp.us.example.com"}),
	}}
	for network, site := range []struct{ region, name string }{{"eu", "frankfurt"}, {"us", "oregon"}} {
		for subnet, role := range []struct {
			name       string
			count, ram int
		}{{"web", 12, 16}, {"db", 3, 128}, {"cache", 4, 64}, {"search", 3, 48}, {"ci", 2, 32}} {
			for n := 1; n <= role.count; n++ {
				sample.Hosts = append(sample.Hosts, hosts.ImportItem{
					Name: fmt.Sprintf("%s-%02d.%s.example.com", role.name, n, site.region),
					Tags: []string{role.name, site.region},
					Config: rawjson.MustEncode(config{
						"ip": fmt.Sprintf("10.%d.%d.%d", network+1, subnet, n+10), "site": site.name, "rack": fmt.Sprint("r", n%4+1),
						"ram_gb": role.ram * (1 + n/9), "os": []string{"debian", "debian", "rocky"}[n%3],
					}),
				})
			}
		}
	}
	return sample
}
