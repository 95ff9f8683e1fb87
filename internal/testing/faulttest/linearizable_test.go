//go:build linux

package faulttest

import (
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/graft/graft/internal/testing/testkit"
)

var errNotLinearizable = errors.New("not linearizable")

// checkLinearizable returns errNotLinearizable if no order of a history's operations fits the model. In that case
// it also saves a drawing of the history as a test artifact. A search that does not end in time is an error too.
func checkLinearizable(tb testing.TB, name string, model porcupine.Model, history []porcupine.Operation) error {
	tb.Helper()
	result, info := porcupine.CheckOperationsVerbose(model, history, time.Minute)
	switch result {
	case porcupine.Ok:
		return nil
	case porcupine.Illegal:
		testkit.Check(tb, porcupine.VisualizePath(model, info, filepath.Join(tb.ArtifactDir(), name+".html")))
		return fmt.Errorf("%s is %w at %s", name, errNotLinearizable, describeMisfit(model, history, info))
	default:
		return fmt.Errorf("the checker gave up on the %d operations of %s", len(history), name)
	}
}

// describeMisfit describes the operation at which a history goes wrong. Of the operations that are missing from the
// longest valid order, that is the operation that ended first.
func describeMisfit(model porcupine.Model, history []porcupine.Operation, info porcupine.LinearizationInfo) string {
	var longest []int
	for _, order := range info.PartialLinearizations()[0] {
		if len(order) > len(longest) {
			longest = order
		}
	}
	placed := make([]bool, len(history))
	for _, i := range longest {
		placed[i] = true
	}
	var misfit *porcupine.Operation
	for i, op := range history {
		if !placed[i] && (misfit == nil || op.Return < misfit.Return) {
			misfit = &op
		}
	}
	return model.DescribeOperation(misfit.Input, misfit.Output)
}
