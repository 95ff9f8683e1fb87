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

// maxPatternBytes is far longer than any valid host name. It keeps a range from making many copies of a huge name.
const maxPatternBytes = 1024

var (
	// bracketedPort matches [ADDRESS]:PORT, the only way to write an IPv6 address with a port.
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

	match := bracketedPort.FindStringSubmatch(pattern)
	if match == nil {
		match = plainPort.FindStringSubmatch(pattern)
	}
	if match != nil {
		pattern = match[1]
		number, err := strconv.ParseUint(match[2], 10, 16)
		if err != nil || number == 0 {
			return nil, "", errors.New("a colon must be followed by a port from 1 to 65535")
		}
		port = json.Number(strconv.FormatUint(number, 10))
	}

	names, err = expandRanges(pattern)
	return names, port, err
}

// expandRanges returns a name for every combination of values of a pattern's ranges. The last range varies fastest.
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

// rangeValues returns the values of the range FIRST:LAST or FIRST:LAST:STEP. There is always at least one value.
func rangeValues(bounds string) ([]string, error) {
	parts := strings.Split(bounds, ":")
	if len(parts) == 2 {
		parts = append(parts, "1")
	}
	if len(parts) != 3 {
		return nil, errRangeForm
	}

	first, last, format, err := rangeEnds(cmp.Or(parts[0], "0"), parts[1])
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
		values[i] = format(first + i*step)
	}
	return values, nil
}

// rangeEnds converts the ends of a range of letters or numbers to integers. format converts such an integer back to a
// letter, or to a number with the range's leading zeros.
func rangeEnds(from, to string) (first, last int, format func(int) string, err error) {
	first = strings.Index(rangeLetters, from)
	last = strings.Index(rangeLetters, to)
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
