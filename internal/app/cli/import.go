package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
)

// importer is what differs between the imports. C counts what the server has done.
type importer[C any] interface {
	// send sends one part, and adds to counts.
	send(ctx context.Context, part *importPart, dryRun bool, counts *C) ([]importProblem, error)
	// report returns what to print with --json, and what without.
	report(counts C, problems []importProblem) (value any, text string)
	// resume says how to finish an import that has stopped.
	resume() string
}

// runImport imports a whole file, or else reports every bad line and changes nothing.
func runImport[C any](ctx context.Context, to importer[C], file importFile, plan importPlan) error {
	// One commit is all or nothing by itself. Several are rehearsed first, to the same end.
	rehearse := file.DryRun || len(plan.parts) > 1 || len(plan.problems) > 0
	counts, problems, err := sendParts(ctx, to, plan.parts, rehearse)
	problems = append(problems, plan.problems...)
	if err == nil && rehearse && !file.DryRun && len(problems) == 0 {
		if counts, problems, err = sendParts(ctx, to, plan.parts, false); err != nil || len(problems) > 0 {
			if ctx.Err() != nil { // or the interrupt would be reported without the advice
				err = errors.New("interrupted")
			}
			return fmt.Errorf("the import stopped part of the way; %s: %w", to.resume(), cmp.Or(err, errors.New("the data changed meanwhile")))
		}
	}
	if len(problems) > 0 {
		return errors.Join(refuseImport(to, file, problems), err)
	}
	if err != nil {
		return err
	}
	value, text := to.report(counts, []importProblem{})
	if file.DryRun {
		text += "This was a dry run: nothing was changed."
	}
	return file.print(value, text)
}

func sendParts[C any](ctx context.Context, to importer[C], parts []*importPart, dryRun bool) (counts C, problems []importProblem, _ error) {
	total := 0
	for _, part := range parts {
		total += part.count
	}
	bar := progress(map[bool]string{true: "Checking", false: "Importing"}[dryRun], int64(total), false)
	defer bar.Close()
	for _, part := range parts {
		found, err := to.send(ctx, part, dryRun, &counts)
		if problems = append(problems, found...); err != nil || !dryRun && len(found) > 0 {
			return counts, problems, err
		}
		_ = bar.Add(part.count) // a bar that cannot be drawn stops nothing
	}
	return counts, problems, nil
}

func refuseImport[C any](to importer[C], file importFile, problems []importProblem) error {
	slices.SortStableFunc(problems, func(a, b importProblem) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	problems = slices.Compact(problems)
	for _, problem := range problems {
		fmt.Fprintf(os.Stderr, "%s: line %d: %s\n", printable(cmp.Or(problem.File, file.name())), problem.Line, printable(problem.Message))
	}
	err := fmt.Errorf("%s has %s, so nothing was changed", file.name(), plural(len(problems), "problem"))
	if file.JSON {
		var nothing C
		value, _ := to.report(nothing, problems)
		return errors.Join(err, file.print(value, ""))
	}
	return err
}
