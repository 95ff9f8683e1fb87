package accounts

import (
	"cmp"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// Medium is how a message is sent. The values are those of the GraphQL schema.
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

// noun returns what an error message calls an address in this medium.
func (m Medium) noun() string {
	if m == ByEmail {
		return "e-mail address"
	}
	return "phone number"
}

// Channel is the mail server or the SMS webhook through which a tenant sends messages.
type Channel struct {
	Medium Medium `cbor:"1,keyasint"`
	// Host may be shown to callers. Sealed holds all the settings, encrypted, since they include credentials.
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

// SetChannel sets a tenant's channel for one medium. If Channel.Sealed is nil, it removes that channel.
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

// Delivery is the status of a message. The values are those of the GraphQL schema.
type Delivery string

// The stages of a delivery.
const (
	Pending Delivery = "PENDING"
	Sent    Delivery = "SENT"
	Failed  Delivery = "FAILED"
)

// Post is a message as a command carries it. The command decides whether to put it in the outbox.
type Post struct {
	ID     string `cbor:"1,keyasint"`
	Medium Medium `cbor:"2,keyasint,omitempty"`
	// Sealed holds the address and the text, encrypted. It is nil if the node that took the request delivers the
	// message itself, without the outbox.
	Sealed []byte `cbor:"3,keyasint,omitempty"`
}

// Message is a Post that waits in the outbox for the leader to deliver it.
type Message struct {
	Post     Post           `cbor:"1,keyasint"`
	Tenant   string         `cbor:"2,keyasint"`
	DueAt    engine.Instant `cbor:"3,keyasint"`
	Deadline engine.Instant `cbor:"4,keyasint"`
	Attempts int            `cbor:"5,keyasint,omitempty"`
	// Request is the hash of the request token, if the message carries a one-time code.
	Request []byte `cbor:"6,keyasint,omitempty"`
}

// channelPrefix returns the prefix that all messages of one tenant and medium share in their Key.
func (m *Message) channelPrefix() string { return keyPart(m.Tenant) + keyPart(string(m.Post.Medium)) }

// Key identifies the message in the outbox until the next Settle, which removes the message or changes its key.
func (m *Message) Key() string { return m.channelPrefix() + kv.Uint(uint64(m.DueAt)) + m.Post.ID }

// enqueue puts the post in the outbox, unless the sending node delivers it itself. It returns the post's status.
func (p Post) enqueue(tx *engine.Tx, tenant string, deadline engine.Instant, request []byte) Delivery {
	if p.Sealed == nil {
		return Sent
	}
	message := &Message{Post: p, Tenant: tenant, DueAt: tx.Instant(), Deadline: deadline, Request: request}
	kv.Save(tx, outboxKey+message.Key(), message)
	return Pending
}

// Outbox returns the earliest messages of each channel, whether they are due or not. perChannel is the greatest
// number of messages from one channel.
func Outbox(r kv.Reader, perChannel int) (messages []*Message) {
	from := ""
	for {
		batch := firstOfChannel(r, from, perChannel)
		if batch == nil {
			return messages
		}
		messages = append(messages, batch...)
		from = batch[0].channelPrefix() + "\xff" // past all keys of this channel
	}
}

// firstOfChannel scans the outbox, starting at the key from. It returns up to limit messages, all of the first channel
// that it comes to.
func firstOfChannel(r kv.Reader, from string, limit int) []*Message {
	var messages []*Message
	for _, value := range r.Scan(outboxKey, from) {
		message := kv.Decode[Message](value)
		inNextChannel := messages != nil && message.channelPrefix() != messages[0].channelPrefix()
		if len(messages) == limit || inNextChannel {
			break
		}
		messages = append(messages, message)
	}
	return messages
}

// Settle records the outcome of an attempt to deliver a message. If the outcome is Pending, the message is
// retried with exponential back-off until its deadline.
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
	const maxDoublings = 6
	key := outboxKey + string(c.Key)
	message := kv.Load[Message](tx, key)
	if message == nil {
		return engine.None{}, nil
	}
	tx.Delete(key)

	outcome := c.Outcome
	if outcome == Pending {
		backOff := time.Second << min(message.Attempts, maxDoublings)
		message.DueAt = tx.Instant().Add(backOff)
		message.Attempts++
		if message.DueAt < message.Deadline {
			kv.Save(tx, outboxKey+message.Key(), message)
			return engine.None{}, nil
		}
		outcome = Failed
	}

	requestKey := codesKey + string(message.Request)
	if request := kv.Load[CodeRequest](tx, requestKey); request != nil {
		request.Delivery = outcome
		kv.Save(tx, requestKey, request)
	}
	return engine.None{}, nil
}
