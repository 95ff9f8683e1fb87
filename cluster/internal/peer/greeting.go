package peer

import (
	"encoding/binary"
	"io"

	"github.com/graft/graft/internal/encoding/codec"
)

// Hello is how a node introduces itself at the start of every connection.
type Hello struct {
	// Cluster is the id of the node's cluster. It is empty until a new node has found the cluster that it joins.
	Cluster string `cbor:"1,keyasint,omitempty"`
	// Server is the node's id as a member, and Address is where it can be reached.
	Server  string `cbor:"2,keyasint"`
	Address string `cbor:"3,keyasint"`
	// Leader and LeaderAddress are the id and the address of the leader, if the node knows of one.
	Leader        string `cbor:"4,keyasint,omitempty"`
	LeaderAddress string `cbor:"5,keyasint,omitempty"`
	// Replaces is the id of the old cluster from which the node's cluster was recovered, or empty if there is none.
	Replaces string `cbor:"6,keyasint,omitempty"`
}

// purpose says what a connection will carry. The numbers are sent on the wire, and must not change.
type purpose uint8

const (
	forProbe purpose = iota // nothing after the greetings
	forRaft                 // hashicorp/raft's own protocol
	forCalls                // the calls of one Method
	forState                // a copy of the state, to repair a damaged member
)

// greeting is the first message on a connection, sent by the node that has dialed. The other node replies with
// its Hello.
type greeting struct {
	Purpose purpose `cbor:"1,keyasint,omitempty"`
	From    Hello   `cbor:"2,keyasint"`
	// To is the id of the member that the sender wants to reach. It is empty in a probe.
	To string `cbor:"3,keyasint,omitempty"`
}

// writeFrame writes v as a 16-bit length followed by CBOR.
func writeFrame(w io.Writer, v any) error {
	body := codec.Encode(v)
	frame := binary.BigEndian.AppendUint16(nil, uint16(len(body)))
	frame = append(frame, body...)
	_, err := w.Write(frame)
	return err
}

// readFrame reads into v what writeFrame has written.
func readFrame(r io.Reader, v any) error {
	var size uint16
	if err := binary.Read(r, binary.BigEndian, &size); err != nil {
		return err
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r, body); err != nil {
		return err
	}
	return codec.Decode(body, v)
}
