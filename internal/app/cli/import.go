package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
)

const dryRunNotice = "This was a dry run: nothing was changed."

// importer holds the steps of an import that differ between hosts and accounts. C holds the counts of created, updated
// and skipped records.
type importer[C any] interface {
	// send sends one part of the file in one request, adds the outcome to counts, and returns the problems that the
	// server has found.
	send(ctx context.Context, part *importPart, dryRun bool, counts *C) ([]importProblem, error)
	// report returns the value to print with --json, and the text to print without it.
	report(counts C, problems []importProblem) (value any, text string)
	// resumeAdvice tells the user how to finish an import that has stopped partway.
	resumeAdvice() string
}

// runImport imports a whole file. If any line is bad, it reports every bad line and changes nothing.
func runImport[C any](ctx context.Context, to importer[C], file importFile, plan importPlan) error {
	// One part is one commit, which is all or nothing by itself. Several parts are first checked in a dry run, so
	// that a problem in a late part is found before an early part is stored.
	checkFirst := file.DryRun || len(plan.parts) > 1 || len(plan.problems) > 0
	counts, problems, err := sendParts(ctx, to, plan.parts, checkFirst)
	problems = append(problems, plan.problems...)
	if len(problems) > 0 {
		refusal := refuseImport(to, file, problems)
		return errors.Join(refusal, err)
	}
	if err != nil {
		return err
	}

	if checkFirst && !file.DryRun {
		counts, err = storeCheckedParts(ctx, to, plan.parts)
		if err != nil {
			return err
		}
	}

	value, text := to.report(counts, []importProblem{})
	if file.DryRun {
		text += dryRunNotice
	}
	return file.print(value, text)
}

// storeCheckedParts imports parts that have passed a dry run. A failure now can leave the earlier parts stored, so
// the error says how to finish the import.
func storeCheckedParts[C any](ctx context.Context, to importer[C], parts []*importPart) (C, error) {
	counts, problems, err := sendParts(ctx, to, parts, false)
	if err == nil && len(problems) == 0 {
		return counts, nil
	}

	if ctx.Err() != nil {
		err = errInterrupted // if err wrapped ctx.Err(), Main would print "interrupted" without the advice below
	} else if err == nil {
		err = errors.New("the data changed meanwhile")
	}
	return counts, fmt.Errorf("the import stopped part of the way; %s: %w", to.resumeAdvice(), err)
}

// sendParts sends the parts in order. A dry run collects the problems of all parts, while a real import stops at the
// first part that has a problem.
func sendParts[C any](
	ctx context.Context, to importer[C], parts []*importPart, dryRun bool,
) (counts C, problems []importProblem, _ error) {
	total := 0
	for _, part := range parts {
		total += part.count
	}
	title := "Importing"
	if dryRun {
		title = "Checking"
	}
	bar := itemProgress(title, total)
	defer bar.Close()

	for _, part := range parts {
		found, err := to.send(ctx, part, dryRun, &counts)
		if err != nil {
			return counts, problems, err
		}
		problems = append(problems, found...)
		if len(found) > 0 && !dryRun {
			break
		}
		_ = bar.Add(part.count)
	}
	return counts, problems, nil
}

// refuseImport prints the problems in the order of their lines, and returns the error with which the command fails.
func refuseImport[C any](to importer[C], file importFile, problems []importProblem) error {
	slices.SortStableFunc(problems, func(a, b importProblem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	problems = slices.Compact(problems)
	for _, problem := range problems {
		name := cmp.Or(problem.File, file.name())
		fmt.Fprintf(os.Stderr, "%s: line %d: %s\n", printable(name), problem.Line, printable(problem.Message))
	}

	refusal := fmt.Errorf("%s has %s, so nothing was changed", file.name(), plural(len(problems), "problem"))
	if !file.JSON {
		return refusal
	}
	var zeroCounts C
	value, _ := to.report(zeroCounts, problems)
	err := printJSON(value)
	return errors.Join(refusal, err)
}
