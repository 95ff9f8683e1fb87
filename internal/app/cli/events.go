package cli

type eventCommands struct {
	Import importEventsCommand `cmd:"" set:"formats=csv or json" help:"Import events from CSV, JSON or JSON Lines."`
}
