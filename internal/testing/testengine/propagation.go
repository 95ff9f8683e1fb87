package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/propagation"
)

// Propagation is the Generator of the commands for consumer groups and sinks. It cannot see the state, so it guesses
// the generation and epoch that a sink's commands must match.
func Propagation(t *rapid.T) (request engine.Request, valid bool) {
	names := rapid.SampledFrom([]string{"a", "b", "c"})
	group := propagation.OfGroup{Group: "g"}
	name := names.Draw(t, "name")
	serial := rapid.Uint64Range(0, 8).Draw(t, "serial")

	switch rapid.IntRange(0, 8).Draw(t, "command") {
	case 0:
		return encode(propagation.PutGroup{OfGroup: group, Partitions: 5, Timeout: time.Second})
	case 1:
		return encode(propagation.Leave{OfGroup: group, Member: name})
	case 2:
		return encode(propagation.ResetGroup{OfGroup: group, Start: propagation.Start{Bootstrap: serial > 4}})
	case 3:
		return encode(propagation.PutSink{Settings: propagation.Settings{
			Name:      name,
			BatchSize: 1,
			Reads:     names.Draw(t, "reads"),
			Target:    "default/" + names.Draw(t, "writes"),
		}})
	case 4:
		return encode(propagation.Claim{Name: name, Generation: serial})
	case 5:
		return encode(propagation.Advance{Name: name, Epoch: serial, Delivered: 1})
	default:
		return encode(propagation.Join{OfGroup: group, Member: name})
	}
}
