package peer

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"runtime"
	"sync"
)

const (
	maxMessageBytes = 64 << 20
	headerBytes     = 12
)

// line carries numbered messages both ways on one connection: the number, the length, and the body. Messages that
// are sent at about the same time share a write, which is most of what a small call would cost.
type line struct {
	conn   net.Conn
	reader *bufio.Reader

	mu      sync.Mutex
	queued  []byte
	writing bool
}

func newLine(conn net.Conn) *line {
	return &line{conn: conn, reader: bufio.NewReaderSize(conn, 16<<10)}
}

// send does not wait. If the write fails, the connection is closed, and so receive fails too.
func (l *line) send(number uint64, body []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queued = append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(l.queued, number), uint32(len(body))), body...)
	if !l.writing {
		l.writing = true
		go l.flush()
	}
}

func (l *line) flush() {
	for {
		runtime.Gosched() // so that those who are about to send get to
		l.mu.Lock()
		batch := l.queued
		l.queued, l.writing = nil, batch != nil
		l.mu.Unlock()
		if batch == nil {
			return
		}
		if _, err := l.conn.Write(batch); err != nil {
			l.conn.Close()
		}
	}
}

// receive is for one goroutine.
func (l *line) receive() (number uint64, body []byte, err error) {
	var header [headerBytes]byte
	if _, err := io.ReadFull(l.reader, header[:]); err != nil {
		return 0, nil, err
	}
	size := binary.BigEndian.Uint32(header[8:])
	if size > maxMessageBytes {
		return 0, nil, fmt.Errorf("a message of %d bytes", size)
	}
	body = make([]byte, size)
	_, err = io.ReadFull(l.reader, body)
	return binary.BigEndian.Uint64(header[:]), body, err
}
