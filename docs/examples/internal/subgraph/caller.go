package subgraph

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/99designs/gqlgen/graphql"
	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"github.com/vektah/gqlparser/v2/gqlerror"
	"golang.org/x/time/rate"

	"github.com/graft/graft/engine/fault"
)

// claims are those of the gateway's JWT that the examples need.
type claims struct {
	jwt.RegisteredClaims
	Account string `json:"account"`
	Session string `json:"sid"`
}

// Validate refuses an account's own access token, which the same key signs. Its audience is its
// client's name, and that may be a subgraph's too.
func (c claims) Validate() error {
	if c.Session != "" {
		return errors.New("it is an access token")
	}
	return nil
}

type accountKey struct{}

// Account returns the id of the account whose request a resolver is working on. It is empty for
// the root token and for API keys.
func Account(ctx context.Context) string {
	account, _ := ctx.Value(accountKey{}).(string)
	return account
}

// authenticate lets a request through if Graft has signed its JWT for the subgraph of this name.
// It keeps Graft's public keys current until ctx ends.
func authenticate(ctx context.Context, graftURL, name string, next http.Handler) (http.Handler, error) {
	keys, err := keyfunc.NewDefaultOverrideCtx(ctx, []string{graftURL + "/.well-known/jwks.json"}, keyfunc.Override{
		NoErrorReturnFirstHTTPReq: new(false),
		HTTPTimeout:               5 * time.Second,
		RefreshInterval:           time.Minute,
		RefreshUnknownKID:         rate.NewLimiter(rate.Every(time.Second), 1),
		RateLimitWaitMax:          3 * time.Second,
	})
	if err != nil {
		return nil, fmt.Errorf("cannot get Graft's public keys: start graft serve, or set --graft\n%w", err)
	}
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"ES256"}), jwt.WithIssuer("graft"), jwt.WithAudience(name), jwt.WithExpirationRequired())

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var caller claims
		token := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
		if _, err := parser.ParseWithClaims(token, &caller, keys.KeyfuncCtx(r.Context())); err != nil {
			refuse(w, fault.New(fault.Unauthenticated, "only Graft's gateway may call this subgraph, under the name %s: %v", name, err))
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), accountKey{}, caller.Account)))
	}), nil
}

func refuse(w http.ResponseWriter, why error) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(http.StatusUnauthorized)
	response := graphql.Response{Errors: gqlerror.List{withCode(gqlerror.Wrap(why))}}
	_ = json.NewEncoder(w).Encode(response) // if it fails, nobody is there to tell
}
