package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/propagation"
)

// Propagation is a Generator.
func Propagation(t *rapid.T) (request engine.Request, valid bool) {
	names := rapid.SampledFrom([]string{"a", "b", "c"})
	of, name, serial := propagation.OfGroup{Group: "g"}, names.Draw(t, "name"), rapid.Uint64Range(0, 8).Draw(t, "serial")
	switch rapid.IntRange(0, 8).Draw(t, "command") {
	case 0:
		return encode(propagation.PutGroup{OfGroup: of, Partitions: 5, Timeout: time.Second})
	case 1:
		return encode(propagation.Leave{OfGroup: of, Member: name})
	case 2:
		return encode(propagation.ResetGroup{OfGroup: of, Start: propagation.Start{Bootstrap: serial > 4}})
	case 3:
		return encode(propagation.PutSink{Settings: propagation.Settings{Name: name, BatchSize: 1, Reads: names.Draw(t, "reads"), Target: "default/" + names.Draw(t, "writes")}})
	case 4:
		return encode(propagation.Claim{Name: name, Generation: serial})
	case 5:
		return encode(propagation.Advance{Name: name, Epoch: serial, Delivered: 1})
	}
	return encode(propagation.Join{OfGroup: of, Member: name})
}
