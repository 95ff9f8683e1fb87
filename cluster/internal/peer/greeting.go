package peer

import (
	"encoding/binary"
	"io"

	"github.com/graft/graft/internal/encoding/codec"
)

// Hello is what a node says of itself.
type Hello struct {
	// Cluster is empty until a new node has found the cluster that it joins.
	Cluster string `cbor:"1,keyasint,omitempty"`
	Server  string `cbor:"2,keyasint"`
	Address string `cbor:"3,keyasint"`
	// The leader, if the node knows one.
	Leader        string `cbor:"4,keyasint,omitempty"`
	LeaderAddress string `cbor:"5,keyasint,omitempty"`
	// Replaces is the cluster that the node's own was recovered from.
	Replaces string `cbor:"6,keyasint,omitempty"`
}

type purpose uint8

const (
	forProbe purpose = iota
	forRaft
	forCalls
	forState
)

type greeting struct {
	Purpose purpose `cbor:"1,keyasint,omitempty"`
	From    Hello   `cbor:"2,keyasint"`
	To      string  `cbor:"3,keyasint,omitempty"`
}

func writeFrame(w io.Writer, v any) error {
	body := codec.Encode(v)
	_, err := w.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(body))), body...))
	return err
}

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
