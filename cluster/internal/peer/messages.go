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
	// A message's header is a 64-bit id and the 32-bit length of its body, both big-endian.
	idBytes     = 8
	headerBytes = idBytes + 4
)

// messageConn carries messages in both directions on one connection. A reply has the same id as its request.
//
// Messages that are sent at about the same time share one write, because the write is most of the cost of a small call.
type messageConn struct {
	conn   net.Conn
	reader *bufio.Reader

	mu       sync.Mutex
	queued   []byte // encoded messages that wait to be written
	flushing bool   // whether a flush goroutine is running
}

func newMessageConn(conn net.Conn) *messageConn {
	const readBufferBytes = 16 << 10
	return &messageConn{conn: conn, reader: bufio.NewReaderSize(conn, readBufferBytes)}
}

// send queues a message and returns at once. If the write fails later, the connection is closed, so receive fails too.
func (m *messageConn) send(id uint64, body []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queued = binary.BigEndian.AppendUint64(m.queued, id)
	m.queued = binary.BigEndian.AppendUint32(m.queued, uint32(len(body)))
	m.queued = append(m.queued, body...)
	if !m.flushing {
		m.flushing = true
		go m.flush()
	}
}

// flush writes the queued messages until the queue is empty.
func (m *messageConn) flush() {
	for {
		runtime.Gosched() // lets goroutines that are about to send add their messages to this write
		m.mu.Lock()
		batch := m.queued
		m.queued = nil
		m.flushing = batch != nil
		m.mu.Unlock()
		if batch == nil {
			return
		}
		if _, err := m.conn.Write(batch); err != nil {
			m.conn.Close()
		}
	}
}

// receive waits for the next message. Only one goroutine may call it at a time.
func (m *messageConn) receive() (id uint64, body []byte, err error) {
	var header [headerBytes]byte
	if _, err := io.ReadFull(m.reader, header[:]); err != nil {
		return 0, nil, err
	}
	id = binary.BigEndian.Uint64(header[:])
	size := binary.BigEndian.Uint32(header[idBytes:])
	if size > maxMessageBytes {
		return 0, nil, fmt.Errorf("a message of %d bytes", size)
	}

	body = make([]byte, size)
	_, err = io.ReadFull(m.reader, body)
	return id, body, err
}
