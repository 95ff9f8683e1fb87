package accounts

import (
	"cmp"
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

const maxClaimsBytes = 2 << 10

// reservedClaims are those that Graft sets itself, or that verifiers act on.
var reservedClaims = []string{"aud", "exp", "iat", "iss", "jti", "nbf", "scope", "sid", "sub", "tenant"}

// Client is an application of a tenant. Its rules hold for its keys, and for the sessions that are
// opened with one of them.
type Client struct {
	Tenant string `cbor:"1,keyasint"`
	Name   string `cbor:"2,keyasint"`
	// Serial tells it from a deleted client of the same name, whose sessions must not come back.
	Serial          uint64          `cbor:"3,keyasint"`
	Status          Status          `cbor:"4,keyasint"`
	AccessTokenTTL  time.Duration   `cbor:"5,keyasint"`
	RefreshTokenTTL time.Duration   `cbor:"6,keyasint"`
	Claims          json.RawMessage `cbor:"7,keyasint"`
	MaxSessions     int32           `cbor:"8,keyasint"`
	// Template is the fields of accounts that it may see.
	Template []Field `cbor:"9,keyasint"`
}

// newClient also gives the rules for a session that has no client.
func newClient(tenant, name string) *Client {
	return &Client{
		Tenant: tenant, Name: name, Status: Active, AccessTokenTTL: 15 * time.Minute, RefreshTokenTTL: 30 * 24 * time.Hour,
		Claims: json.RawMessage("{}"), MaxSessions: maxSessions, Template: templateFields(),
	}
}

func loadClient(r kv.Getter, tenant, name string) *Client {
	return kv.Load[Client](r, clientsKey+part(tenant)+name)
}

// Via names the client that a session or key belongs to. The zero Via is none.
type Via struct {
	Client string `cbor:"1,keyasint,omitempty"`
	Serial uint64 `cbor:"2,keyasint,omitempty"`
}

// rules returns the client, or nil if it has been deleted.
func (v Via) rules(r kv.Getter, tenant string) *Client {
	if v.Client == "" {
		return newClient(tenant, "")
	}
	if client := loadClient(r, tenant, v.Client); client != nil && client.Serial == v.Serial {
		return client
	}
	return nil
}

func (c *Client) via() Via { return Via{Client: c.Name, Serial: c.Serial} }

// PutClient creates or changes a client. What is nil stays as it is.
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
	return cmp.Or(checkName("tenant", c.Tenant), checkName("client", c.Name), checkObject("claims", c.Claims, maxClaimsBytes),
		fault.CheckRange("accessTokenTtl", c.AccessTokenTTL, time.Second, MaxAccessTTL),
		fault.CheckRange("refreshTokenTtl", c.RefreshTokenTTL, time.Second, 366*24*time.Hour), fault.CheckRange("maxSessions", c.MaxSessions, 1, maxSessions))
}

// Apply implements engine.Command.
func (c PutClient) Apply(tx *engine.Tx) (*Client, error) {
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return nil, err
	}
	client := loadClient(tx, c.Tenant, c.Name)
	if client == nil {
		if kv.Count(tx, clientsKey+part(c.Tenant), maxPerTenant) == maxPerTenant {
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
		client.Template = slices.DeleteFunc(templateFields(), func(f Field) bool { return !slices.Contains(c.Template, f) })
	}
	kv.Save(tx, clientsKey+part(c.Tenant)+c.Name, client)
	return client, nil
}

// DeleteClient deletes a client with its keys, and reports whether there was one. Its sessions are
// void from then on.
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
func (c DeleteClient) Validate() error {
	return cmp.Or(checkName("tenant", c.Tenant), checkName("client", c.Name))
}

// Apply implements engine.Command.
func (c DeleteClient) Apply(tx *engine.Tx) (bool, error) {
	if loadClient(tx, c.Tenant, c.Name) == nil {
		return false, nil
	}
	dropKeysOf(tx, clientOwner(c.Tenant, c.Name))
	tx.Delete(clientsKey + part(c.Tenant) + c.Name)
	return true, nil
}
