package accounts

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// MaxAccessTTL is the longest life of an access token.
const MaxAccessTTL = 24 * time.Hour

const (
	maxClaimsBytes = 2 << 10
	maxRefreshTTL  = 366 * 24 * time.Hour
)

// reservedClaims are the JWT claims that a client may not set, because Graft sets them or verifiers act on them.
var reservedClaims = []string{"aud", "exp", "iat", "iss", "jti", "nbf", "scope", "sid", "sub", "tenant"}

// Client is an application of a tenant. Its settings apply to its API keys, and to the sessions that are opened
// with one of those keys.
type Client struct {
	Tenant string `cbor:"1,keyasint"`
	Name   string `cbor:"2,keyasint"`
	// Serial distinguishes the client from a deleted client of the same name, whose sessions must stay invalid.
	Serial          uint64          `cbor:"3,keyasint"`
	Status          Status          `cbor:"4,keyasint"`
	AccessTokenTTL  time.Duration   `cbor:"5,keyasint"`
	RefreshTokenTTL time.Duration   `cbor:"6,keyasint"`
	Claims          json.RawMessage `cbor:"7,keyasint"`
	MaxSessions     int32           `cbor:"8,keyasint"`
	// Template lists the fields of accounts that the client may see.
	Template []Field `cbor:"9,keyasint"`
}

// newClient returns a client with the default settings. A session with no client uses those settings too.
func newClient(tenant, name string) *Client {
	return &Client{
		Tenant:          tenant,
		Name:            name,
		Status:          Active,
		AccessTokenTTL:  15 * time.Minute,
		RefreshTokenTTL: 30 * 24 * time.Hour,
		Claims:          json.RawMessage("{}"),
		MaxSessions:     maxSessions,
		Template:        templateFields(),
	}
}

func clientKey(tenant, name string) string { return clientsKey + keyPart(tenant) + name }

func loadClient(r kv.Getter, tenant, name string) *Client {
	return kv.Load[Client](r, clientKey(tenant, name))
}

// Via names the client that a session or an API key belongs to. The zero Via means that there is no client.
type Via struct {
	Client string `cbor:"1,keyasint,omitempty"`
	Serial uint64 `cbor:"2,keyasint,omitempty"`
}

// load returns the client, or nil if it has been deleted. For the zero Via it returns the default settings.
func (v Via) load(r kv.Getter, tenant string) *Client {
	if v.Client == "" {
		return newClient(tenant, "")
	}
	client := loadClient(r, tenant, v.Client)
	if client == nil || client.Serial != v.Serial {
		return nil
	}
	return client
}

func (c *Client) via() Via { return Via{Client: c.Name, Serial: c.Serial} }

// PutClient creates or changes a client. A field that is nil leaves its setting unchanged.
type PutClient struct {
	forAdmins
	Tenant          string          `cbor:"1,keyasint"`
	Name            string          `cbor:"2,keyasint"`
	Status          *Status         `cbor:"3,keyasint,omitempty"`
	AccessTokenTTL  *time.Duration  `cbor:"4,keyasint,omitempty"`
	RefreshTokenTTL *time.Duration  `cbor:"5,keyasint,omitempty"`
	Claims          json.RawMessage `cbor:"6,keyasint,omitempty"`
	MaxSessions     *int32          `cbor:"7,keyasint,omitempty"`
	Template        []Field         `cbor:"8,keyasint"`
}

// Op implements engine.Command.
func (PutClient) Op() string { return "accounts.putClient" }

// Validate implements engine.Command.
func (c PutClient) Validate() error {
	claims := rawjson.Merge(c.Claims)
	for _, name := range reservedClaims {
		if _, given := claims[name]; given {
			return fault.New(fault.BadInput, "the claim %s is reserved: choose another name", name)
		}
	}
	if err := checkNameInTenant(c.Tenant, "client", c.Name); err != nil {
		return err
	}
	if err := checkObject("claims", c.Claims, maxClaimsBytes); err != nil {
		return err
	}
	if err := fault.CheckRange("accessTokenTtl", c.AccessTokenTTL, time.Second, MaxAccessTTL); err != nil {
		return err
	}
	if err := fault.CheckRange("refreshTokenTtl", c.RefreshTokenTTL, time.Second, maxRefreshTTL); err != nil {
		return err
	}
	return fault.CheckRange("maxSessions", c.MaxSessions, 1, maxSessions)
}

// Apply implements engine.Command.
func (c PutClient) Apply(tx *engine.Tx) (*Client, error) {
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return nil, err
	}
	client := loadClient(tx, c.Tenant, c.Name)
	if client == nil {
		if kv.Count(tx, clientsKey+keyPart(c.Tenant), maxPerTenant) == maxPerTenant {
			return nil, fault.New(fault.LimitExceeded, "a tenant may have %d clients", maxPerTenant)
		}
		client = newClient(c.Tenant, c.Name)
		client.Serial = kv.Add(tx, serialKey, 1)
	}

	engine.Set(&client.Status, c.Status)
	engine.Set(&client.AccessTokenTTL, c.AccessTokenTTL)
	engine.Set(&client.RefreshTokenTTL, c.RefreshTokenTTL)
	engine.Set(&client.MaxSessions, c.MaxSessions)
	if c.Claims != nil {
		client.Claims = c.Claims
	}
	if c.Template != nil {
		// The template is stored in the standard order, without repeated or unknown fields.
		leftOut := func(f Field) bool { return !slices.Contains(c.Template, f) }
		client.Template = slices.DeleteFunc(templateFields(), leftOut)
	}
	kv.Save(tx, clientKey(c.Tenant, c.Name), client)
	return client, nil
}

// DeleteClient deletes a client and its API keys, and reports whether the client existed. The client's sessions
// become invalid.
type DeleteClient struct {
	forAdmins
	Tenant string `cbor:"1,keyasint"`
	Name   string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (DeleteClient) Op() string { return "accounts.deleteClient" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteClient) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeleteClient) Validate() error { return checkNameInTenant(c.Tenant, "client", c.Name) }

// Apply implements engine.Command.
func (c DeleteClient) Apply(tx *engine.Tx) (bool, error) {
	if loadClient(tx, c.Tenant, c.Name) == nil {
		return false, nil
	}
	dropKeysOf(tx, clientOwner(c.Tenant, c.Name))
	tx.Delete(clientKey(c.Tenant, c.Name))
	return true, nil
}
