package cli

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type serviceCommands struct {
	List       listServicesCommand `cmd:"" help:"List all services, or the healthy instances of one service."`
	Register   registerCommand     `cmd:"" help:"Register an instance of a service, and send its heartbeats while a program runs."`
	Deregister deregisterCommand   `cmd:"" help:"Remove an instance of a service."`
}

const (
	instanceFields     = "{ service id hostName address port healthy metadata }"
	deregisterMutation = "mutation ($service: String!, $id: ID!) { deregisterInstance(service: $service, id: $id) }"
)

type listServicesCommand struct {
	Service string `arg:"" optional:"" help:"The service whose instances to list. If left out, the services are listed."`
	All     bool   `help:"Include unhealthy instances."`
	output
	remote
}

func (c listServicesCommand) Run(ctx context.Context) error {
	if c.Service != "" {
		return c.listInstances(ctx)
	}
	services, err := call[[]json.RawMessage](ctx, c.remote, "{ serviceSummaries { name healthy unhealthy } }", nil)
	if err != nil {
		return err
	}
	return c.printTable(services, []column{
		{"Name", "name"},
		{"Healthy", "healthy"},
		{"Unhealthy", "unhealthy"},
	})
}

func (c listServicesCommand) listInstances(ctx context.Context) error {
	const query = `query ($service: String!, $all: Boolean!) {
		serviceInstances(service: $service, includeUnhealthy: $all) ` + instanceFields + `
	}`
	variables := client.Variables{"service": c.Service, "all": c.All}
	instances, err := call[[]json.RawMessage](ctx, c.remote, query, variables)
	if err != nil {
		return err
	}
	return c.printTable(instances, []column{
		{"Id", "id"},
		{"Host", "hostName"},
		{"Address", "address"},
		{"Port", "port"},
		{"Healthy", "healthy"},
		{"Metadata", "metadata"},
	})
}

type deregisterCommand struct {
	Service string `arg:"" help:"The name of the service."`
	ID      string `arg:"" help:"The instance's id, as graft services list SERVICE shows it."`
	output
	remote
}

func (c deregisterCommand) Run(ctx context.Context) error {
	variables := client.Variables{"service": c.Service, "id": c.ID}
	found, err := callIdempotent[bool](ctx, c.remote, deregisterMutation, variables)
	if err != nil {
		return err
	}
	if !found {
		return fault.New(fault.NotFound, "the service %s has no instance %s", c.Service, fault.Quote(c.ID))
	}
	return c.print(true, fmt.Sprintf("Removed the instance %s.", c.ID))
}
