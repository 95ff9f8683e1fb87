package hosts_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
)

// This example tags a host, and reads the config that the host inherits from the tag. It applies the commands to an
// engine directly. In a cluster, cluster.Write validates a command and sends it through the Raft log.
func Example() {
	dir, err := os.MkdirTemp("", "hosts-example")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)

	state, err := engine.Open(filepath.Join(dir, "state.db"), hosts.Handlers(), func(err error) { panic(err) })
	if err != nil {
		panic(err)
	}
	defer state.Close()

	putTag := hosts.PutTag{
		TagEdit: hosts.TagEdit{Namespace: "tags", Name: "web"},
		Config:  json.RawMessage(`{"port":80,"user":"www"}`),
	}
	putHost := hosts.PutHost{
		HostEdit: hosts.HostEdit{Name: "web1"},
		Config:   json.RawMessage(`{"port":8080}`),
		Tags:     []string{"web"},
	}
	entry := engine.Entry{
		Index:     1,
		UnixMilli: time.Now().UnixMilli(),
		Requests: []engine.Request{
			engine.RequestFrom(access.Root(), putTag),
			engine.RequestFrom(access.Root(), putHost),
		},
	}
	results, err := state.Apply([]engine.Entry{entry})
	if err != nil {
		panic(err)
	}
	for _, result := range results[0] {
		if result.Err != nil {
			panic(result.Err)
		}
	}

	err = state.View(func(r kv.Reader) error {
		inventory := hosts.Read(r)
		host := inventory.Host("web1")
		config, err := inventory.EffectiveConfig(host)
		if err != nil {
			return err
		}
		fmt.Println("tags:", inventory.TagNames(host))
		fmt.Println("effective config:", string(config))
		return nil
	})
	if err != nil {
		panic(err)
	}

	// Output:
	// tags: [web]
	// effective config: {"port":8080,"user":"www"}
}
