package gateway

import "github.com/graft/graft/graph/internal/registry"

type (
	// Settings are a subgraph's settings as an admin gives them. A nil field takes its default.
	Settings = registry.Settings
	// Header is an HTTP header that is sent to a subgraph with every request.
	Header = registry.Header
	// Result says whether a change of the subgraphs composes, and what it would break for clients.
	Result = registry.Result
	// Health describes this node's recent requests to a subgraph.
	Health = registry.Health
)
