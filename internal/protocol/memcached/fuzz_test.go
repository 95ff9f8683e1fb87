package memcached_test

import (
	"fmt"
	"io"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

var answerLine = regexp.MustCompile(`^(?:VALUE [^ \n]+ \d+ (\d+)(?: \d+)?|END|OK|ERROR|(?:NOT_)?STORED|` +
	`EXISTS|NOT_FOUND|DELETED|TOUCHED|\d+|(?:CLIENT_ERROR|SERVER_ERROR|STAT|VERSION) [^\r\n]+)\r\n`)

// Any bytes can be stored and read back as a value. Sent as commands, the same bytes get only well-formed replies.
func FuzzCommands(f *testing.F) {
	n := testcluster.Start(f, 1, withPort(f, false)).Nodes[0]
	for _, seed := range []string{
		"set a 1 0 1 noreply\r\n7\r\nincr a 2\r\ngats 9 a b\r\ncas a 0 -1 2 1\r\nxx\r\n",
		"append a 0 0 1\nx\r\ntouch a 5\r\ndelete a 0\r\nflush_all 1\r\nstats\r\n",
		"set a 0 0 9999999\r\nquit\r\n",
		"\x80",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		w := dial(t, n)
		_, err := fmt.Fprintf(w, "set v 7 0 %d\r\n%s\r\nget v\r\n%[2]s", len(text), text)
		testkit.Check(t, err)
		testkit.Check(t, w.Conn.(*net.TCPConn).CloseWrite())
		answers, err := io.ReadAll(w)
		if err != nil { // it has hung up with more to read
			t.Skip(err)
		}
		rest, ok := strings.CutPrefix(string(answers), fmt.Sprintf("STORED\r\nVALUE v 7 %d\r\n%s\r\nEND\r\n", len(text),
			text))
		for ok && rest != "" {
			line := answerLine.FindStringSubmatch(rest)
			ok = line != nil && !strings.HasPrefix(rest, "SERVER_ERROR internal")
			if ok {
				rest = rest[len(line[0]):]
				if size, err := strconv.Atoi(line[1]); err == nil {
					rest, ok = strings.CutPrefix(rest[min(size, len(rest)):], "\r\n")
				}
			}
		}
		if !ok {
			t.Fatalf("%q is answered with %q", text, answers)
		}
	})
}
