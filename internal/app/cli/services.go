package cli

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type serviceCommands struct {
	List       listServicesCommand `cmd:"" help:"List the services, or the healthy instances of one."`
	Register   registerCommand     `cmd:"" help:"Keep an instance registered while a command runs."`
	Deregister deregisterCommand   `cmd:"" help:"Remove an instance."`
}

type listServicesCommand struct {
	Service string `arg:"" optional:"" help:"That service."`
	All     bool   `help:"Also the instances that are unhealthy."`
	output
	remote
}

const instanceFields = " { service id hostName address port healthy metadata } }"

func (c listServicesCommand) Run(ctx context.Context) error {
	query, columns := "{ serviceSummaries { name healthy unhealthy } }", []column{{"Name", "name"}, {"Healthy", "healthy"}, {"Unhealthy", "unhealthy"}}
	if c.Service != "" {
		query = "query ($service: String!, $all: Boolean!) { serviceInstances(service: $service, includeUnhealthy: $all)" + instanceFields
		columns = []column{{"Id", "id"}, {"Host", "hostName"}, {"Address", "address"}, {"Port", "port"}, {"Healthy", "healthy"}, {"Metadata", "metadata"}}
	}
	list, err := ask[[]json.RawMessage](ctx, c.remote, query, client.Variables{"service": c.Service, "all": c.All})
	if err != nil {
		return err
	}
	return c.print(list, table(list, columns...))
}

type deregisterCommand struct {
	Service string `arg:"" help:"Its service."`
	ID      string `arg:"" help:"Its id."`
	output
	remote
}

const deregisterDocument = "mutation ($service: String!, $id: ID!) { deregisterInstance(service: $service, id: $id) }"

func (c deregisterCommand) Run(ctx context.Context) error {
	found, err := askOnce[bool](ctx, c.remote, deregisterDocument, client.Variables{"service": c.Service, "id": c.ID})
	if err != nil {
		return err
	} else if !found {
		return fault.New(fault.NotFound, "the service %s has no instance %s", c.Service, fault.Quote(c.ID))
	}
	return c.print(true, fmt.Sprintf("Removed the instance %s.", c.ID))
}
