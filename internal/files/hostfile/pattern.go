package hostfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// rangeLetters is the order of an alphabetic range, so [y:B] is y, z, A, B.
const rangeLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

// maxPatternBytes is far above any valid name. It keeps a range from multiplying a huge one.
const maxPatternBytes = 1024

var (
	// bracketedPort matches [ADDRESS]:PORT, the only way to give a port to an IPv6 address.
	bracketedPort = regexp.MustCompile(`^\[((?:[^\[\]]|\[[^\[\]]*\])+)\]:(\d+)$`)
	// plainPort matches a pattern with exactly one colon outside its ranges.
	plainPort = regexp.MustCompile(`^((?:[^:\[\]]|\[[^\[\]]*\])*):([^:\[\]]*)$`)

	errRangeForm = errors.New("a range is [FIRST:LAST] or [FIRST:LAST:STEP], of numbers or of single letters")
	errRangeSize = fmt.Errorf("it stands for more than %d hosts", maxRangeHosts)
)

// expandPattern returns the names that an Ansible host pattern such as web[01:20]:2222 stands for,
// and its port, which is empty if it has none.
func expandPattern(pattern string) (names []string, port json.Number, err error) {
	if len(pattern) > maxPatternBytes {
		return nil, "", fmt.Errorf("it is longer than %d bytes", maxPatternBytes)
	}
	if !strings.ContainsAny(pattern, ":[]") {
		return []string{pattern}, "", nil
	}
	m := bracketedPort.FindStringSubmatch(pattern)
	if m == nil {
		m = plainPort.FindStringSubmatch(pattern)
	}
	if m != nil {
		n, err := strconv.ParseUint(m[2], 10, 16)
		if err != nil || n == 0 {
			return nil, "", errors.New("a colon must be followed by a port from 1 to 65535")
		}
		pattern, port = m[1], json.Number(strconv.FormatUint(n, 10))
	}
	names, err = expandRanges(pattern)
	return names, port, err
}

// expandRanges multiplies out the ranges of a pattern. The last one varies fastest.
func expandRanges(pattern string) ([]string, error) {
	head, rest, opened := strings.Cut(pattern, "[")
	bounds, tail, closed := strings.Cut(rest, "]")
	if opened != closed || strings.Contains(head, "]") {
		return nil, errors.New("its square brackets do not match")
	}
	if !opened {
		return []string{pattern}, nil
	}
	values, err := rangeValues(bounds)
	if err != nil {
		return nil, err
	}
	tails, err := expandRanges(tail)
	if err != nil {
		return nil, err
	}
	if len(values) > maxRangeHosts/len(tails) {
		return nil, errRangeSize
	}
	names := make([]string, 0, len(values)*len(tails))
	for _, value := range values {
		for _, tail := range tails {
			names = append(names, head+value+tail)
		}
	}
	return names, nil
}

// rangeValues returns the values, at least one, of FIRST:LAST or FIRST:LAST:STEP.
func rangeValues(bounds string) ([]string, error) {
	parts := strings.Split(bounds, ":")
	if len(parts) == 2 {
		parts = append(parts, "1")
	}
	if len(parts) != 3 {
		return nil, errRangeForm
	}
	first, last, spell, err := rangeEnds(cmp.Or(parts[0], "0"), parts[1])
	if err != nil {
		return nil, err
	}
	step, err := strconv.Atoi(parts[2])
	switch {
	case err != nil || step < 1:
		return nil, errors.New("the step of a range must be 1 or more")
	case first > last:
		return nil, errors.New("its range ends before it starts")
	case (last-first)/step >= maxRangeHosts:
		return nil, errRangeSize
	}
	values := make([]string, (last-first)/step+1)
	for i := range values {
		values[i] = spell(first + i*step)
	}
	return values, nil
}

// rangeEnds returns a range's ends as positions, and the function that spells a position.
func rangeEnds(from, to string) (first, last int, spell func(int) string, err error) {
	first, last = strings.Index(rangeLetters, from), strings.Index(rangeLetters, to)
	if len(from) == 1 && len(to) == 1 && first >= 0 && last >= 0 {
		return first, last, func(i int) string { return rangeLetters[i : i+1] }, nil
	}
	first, firstErr := strconv.Atoi(from)
	last, lastErr := strconv.Atoi(to)
	switch {
	case firstErr != nil || lastErr != nil || first < 0:
		return 0, 0, nil, errRangeForm
	case len(from) == 1 || from[0] != '0':
		return first, last, strconv.Itoa, nil
	case len(from) != len(to):
		return 0, 0, nil, errors.New("the ends of a range with leading zeros must have the same length")
	default:
		return first, last, func(i int) string { return fmt.Sprintf("%0*d", len(from), i) }, nil
	}
}
