package accounts

import (
	"cmp"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// Medium is how a message travels, named as in the GraphQL schema.
type Medium string

// The media.
const (
	ByEmail Medium = "EMAIL"
	BySMS   Medium = "SMS"
)

func (m Medium) field() Field {
	if m == ByEmail {
		return emailField
	}
	return phoneField
}

func (m Medium) noun() string {
	if m == ByEmail {
		return "e-mail address"
	}
	return "phone number"
}

// Channel is a tenant's way to send messages in one medium.
type Channel struct {
	Medium Medium `cbor:"1,keyasint"`
	// Host is shown, and the rest of its settings are sealed.
	Host   string `cbor:"2,keyasint"`
	Sealed []byte `cbor:"3,keyasint"`
}

// Channel returns the tenant's channel for a medium, or nil.
func (t *Tenant) Channel(medium Medium) *Channel {
	if i := slices.IndexFunc(t.Channels, func(c *Channel) bool { return c.Medium == medium }); i >= 0 {
		return t.Channels[i]
	}
	return nil
}

// SetChannel sets a tenant's channel, or removes it if nothing is sealed.
type SetChannel struct {
	forAdmins
	Tenant  string  `cbor:"1,keyasint"`
	Channel Channel `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (SetChannel) Op() string { return "accounts.setChannel" }

// Validate implements engine.Command.
func (c SetChannel) Validate() error { return checkName("tenant", c.Tenant) }

// Apply implements engine.Command.
func (c SetChannel) Apply(tx *engine.Tx) (*Tenant, error) {
	t, err := NeedTenant(tx, c.Tenant)
	if err != nil {
		return nil, err
	}
	t.Channels = slices.DeleteFunc(t.Channels, func(old *Channel) bool { return old.Medium == c.Channel.Medium })
	if c.Channel.Sealed != nil {
		t.Channels = append(t.Channels, &c.Channel)
	}
	slices.SortFunc(t.Channels, func(a, b *Channel) int { return cmp.Compare(a.Medium, b.Medium) })
	kv.Save(tx, tenantsKey+t.Name, t)
	return t, nil
}

// Delivery is how far a message has come, named as in the GraphQL schema.
type Delivery string

// The stages of a delivery.
const (
	Pending Delivery = "PENDING"
	Sent    Delivery = "SENT"
	Failed  Delivery = "FAILED"
)

// Post is a message that a command may put in the outbox.
type Post struct {
	ID     string `cbor:"1,keyasint"`
	Medium Medium `cbor:"2,keyasint,omitempty"`
	// Sealed has its address and text. It is nil if the sender delivers it in another way.
	Sealed []byte `cbor:"3,keyasint,omitempty"`
}

// Message is a Post that waits to be delivered.
type Message struct {
	Post     Post           `cbor:"1,keyasint"`
	Tenant   string         `cbor:"2,keyasint"`
	DueAt    engine.Instant `cbor:"3,keyasint"`
	Deadline engine.Instant `cbor:"4,keyasint"`
	Attempts int            `cbor:"5,keyasint,omitempty"`
	// Request is the hash of the request token, if it carries a code.
	Request []byte `cbor:"6,keyasint,omitempty"`
}

// lane names the messages that go through one channel.
func (m *Message) lane() string { return part(m.Tenant) + part(string(m.Post.Medium)) }

// Key names the message until it is settled.
func (m *Message) Key() string { return m.lane() + kv.Uint(uint64(m.DueAt)) + m.Post.ID }

func (p Post) send(tx *engine.Tx, tenant string, deadline engine.Instant, request []byte) Delivery {
	if p.Sealed == nil {
		return Sent
	}
	message := &Message{Post: p, Tenant: tenant, DueAt: tx.Instant(), Deadline: deadline, Request: request}
	kv.Save(tx, outboxKey+message.Key(), message)
	return Pending
}

// Outbox returns the first messages of each lane, whether they are due or not.
func Outbox(r kv.Reader, perLane int) (messages []*Message) {
	for from, more := "", true; more; {
		var lane []*Message
		for _, value := range r.Scan(outboxKey, from) {
			message := kv.Decode[Message](value)
			if len(lane) == perLane || lane != nil && message.lane() != lane[0].lane() {
				break
			}
			lane, from = append(lane, message), message.lane()+"\xff"
		}
		messages, more = append(messages, lane...), lane != nil
	}
	return messages
}

// Settle records an attempt to deliver a message. One that is still Pending is tried again after a
// wait that doubles, until its deadline.
type Settle struct {
	forAdmins
	Key     []byte   `cbor:"1,keyasint"`
	Outcome Delivery `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Settle) Op() string { return "accounts.settle" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Settle) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (Settle) Validate() error { return nil }

// Apply implements engine.Command.
func (c Settle) Apply(tx *engine.Tx) (engine.None, error) {
	const doublings = 6
	message := kv.Load[Message](tx, outboxKey+string(c.Key))
	if message == nil {
		return engine.None{}, nil
	}
	tx.Delete(outboxKey + string(c.Key))
	if c.Outcome == Pending {
		message.DueAt, message.Attempts = tx.Instant().Add(time.Second<<min(message.Attempts, doublings)), message.Attempts+1
		if message.DueAt < message.Deadline {
			kv.Save(tx, outboxKey+message.Key(), message)
			return engine.None{}, nil
		}
		c.Outcome = Failed
	}
	if request := kv.Load[CodeRequest](tx, codesKey+string(message.Request)); request != nil {
		request.Delivery = c.Outcome
		kv.Save(tx, codesKey+string(message.Request), request)
	}
	return engine.None{}, nil
}
