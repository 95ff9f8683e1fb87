package runner_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
)

// scenario is one operation, the subgraphs' replies to it, and the expected result.
type scenario struct {
	name      string
	query     string
	variables map[string]any
	// accounts and reviews are the replies. A subgraph whose reply is "" must not be asked.
	accounts, reviews string

	wantData   string
	wantErrors []string
	// wantRequests is compared with fakeSubgraphs.requests, unless it is nil.
	wantRequests []string
}

func runScenarios(t *testing.T, scenarios []scenario) {
	t.Helper()
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			fake := &fakeSubgraphs{t: t, replies: map[string]string{}}
			if s.accounts != "" {
				fake.replies["accounts"] = s.accounts
			}
			if s.reviews != "" {
				fake.replies["reviews"] = s.reviews
			}
			r := newRunner(t, s.query)
			r.Variables = s.variables
			r.Fetch = fake.fetch

			checkResponse(t, r.Answer(nil), s.wantData, s.wantErrors...)
			if s.wantRequests != nil && !slices.Equal(fake.requests, s.wantRequests) {
				t.Errorf("requests:\n got %q\nwant %q", fake.requests, s.wantRequests)
			}
		})
	}
}

// These are replies from accounts.
const (
	oneUser  = `{"data":{"me":{"id":"1","name":"Ann"}}}`
	twoUsers = `{"data":{"users":[{"id":"1"},{"id":"2"}]}}`
)

func TestMergingReplies(t *testing.T) {
	runScenarios(t, []scenario{
		{
			name:     "the response has the client's order and aliases, and no key fields",
			query:    `{ me { id: stars __typename name } }`,
			accounts: oneUser,
			reviews:  `{"data":{"_entities":[{"_a_id":5}]}}`,
			wantData: `{"me":{"id":5,"__typename":"User","name":"Ann"}}`,
		},
		{
			name:     "an entity is asked for once, and nulls and null keys are skipped",
			query:    `{ users { stars } }`,
			accounts: `{"data":{"users":[{"id":"1"},null,{"id":"2"},{"id":null},{"id":"1"}]}}`,
			reviews:  `{"data":{"_entities":[{"stars":1},{"stars":2}]}}`,
			wantData: `{"users":[{"stars":1},null,{"stars":2},{"stars":null},{"stars":1}]}`,
			wantRequests: []string{
				`accounts {}`,
				`reviews {"representations":[{"__typename":"User","id":"1"},{"__typename":"User","id":"2"}]}`,
			},
		},
		{
			name:     "a request without entities is not sent",
			query:    `{ users { stars } }`,
			accounts: `{"data":{"users":[]}}`,
			wantData: `{"users":[]}`,
		},
		{
			name:     "a representation has the required fields and no others",
			query:    `{ me { region address { city } } }`,
			accounts: `{"data":{"me":{"id":"1","address":{"city":"Oslo","zip":"0150"}}}}`,
			reviews:  `{"data":{"_entities":[{"region":"east"}]}}`,
			wantData: `{"me":{"region":"east","address":{"city":"Oslo"}}}`,
			wantRequests: []string{
				`accounts {}`,
				`reviews {"representations":[{"__typename":"User","id":"1","address":{"zip":"0150"}}]}`,
			},
		},
		{
			name:     "only the matching members of a union are fetched",
			query:    `{ search { ... on User { stars } ... on Bot { version } } }`,
			accounts: `{"data":{"search":[{"__typename":"Bot","version":3},{"__typename":"User","id":"1"}]}}`,
			reviews:  `{"data":{"_entities":[{"stars":5}]}}`,
			wantData: `{"search":[{"version":3},{"stars":5}]}`,
		},
		{
			name:      "a request gets only the variables that it uses",
			query:     `query ($n: Int) { users(first: $n) { stars } }`,
			variables: map[string]any{"n": 1},
			accounts:  `{"data":{"users":[{"id":"1"}]}}`,
			reviews:   `{"data":{"_entities":[{"stars":5}]}}`,
			wantData:  `{"users":[{"stars":5}]}`,
			wantRequests: []string{
				`accounts {"n":1}`,
				`reviews {"representations":[{"__typename":"User","id":"1"}]}`,
			},
		},
		{
			name:     "scalars are copied without being decoded",
			query:    `{ me { id name } }`,
			accounts: `{"data":{"me":{"id":12345678901234567890123,"name":"\u00e9"}}}`,
			wantData: `{"me":{"id":12345678901234567890123,"name":"\u00e9"}}`,
		},
	})
}

func TestErrorsFromSubgraphs(t *testing.T) {
	runScenarios(t, []scenario{
		{
			name:     "an error gets the client's path, at every occurrence of its entity",
			query:    `{ users { s: stars } }`,
			accounts: `{"data":{"users":[{"id":"1"},{"id":"2"},{"id":"2"}]}}`,
			reviews: `{"data":{"_entities":[{"_a_s":1},{"_a_s":null}]},
				"errors":[{"message":"broken","path":["_entities",1,"_a_s"]}]}`,
			wantData:   `{"users":[{"s":1},{"s":null},{"s":null}]}`,
			wantErrors: []string{"users[1].s: broken", "users[2].s: broken"},
		},
		{
			name:       "an error below a null keeps the rest of its path",
			query:      `{ me { n: name } }`,
			accounts:   `{"data":{"me":null},"errors":[{"message":"broken","path":["me","_a_n"]}]}`,
			wantData:   `{"me":null}`,
			wantErrors: []string{"me.n: broken"},
		},
		{
			name:       "a failed request fails each of its fields and no others",
			query:      `{ me { name stars } }`,
			accounts:   oneUser,
			reviews:    `{"errors":[{"message":"down"}]}`,
			wantData:   `{"me":{"name":"Ann","stars":null}}`,
			wantErrors: []string{"me.stars: down"},
		},
		{
			name:       "a field that made its entity null is the only one with an error",
			query:      `{ me { stars rank } }`,
			accounts:   oneUser,
			reviews:    `{"data":{"_entities":[null]},"errors":[{"message":"broken","path":["_entities",0,"rank"]}]}`,
			wantData:   `{"me":null}`,
			wantErrors: []string{"me.rank: broken"},
		},
		{
			name:       "an error that names no entity explains the null entities",
			query:      `{ users { stars } }`,
			accounts:   twoUsers,
			reviews:    `{"data":{"_entities":[{"stars":1},null]},"errors":[{"message":"broken","path":["_entities"]}]}`,
			wantData:   `{"users":[{"stars":1},{"stars":null}]}`,
			wantErrors: []string{"users[1].stars: broken"},
		},
		{
			name:       "an error that matches no value has no path",
			query:      `{ me { stars } }`,
			accounts:   oneUser,
			reviews:    `{"data":{"_entities":[{"stars":1}]},"errors":[{"message":"odd","path":["_entities",7]}]}`,
			wantData:   `{"me":{"stars":1}}`,
			wantErrors: []string{": odd"},
		},
		{
			name:  "a failed required field fails the field that requires it",
			query: `{ me { region } }`,
			accounts: `{"data":{"me":{"id":"1","address":null}},
				"errors":[{"message":"broken","path":["me","address"]}]}`,
			wantData:   `{"me":{"region":null}}`,
			wantErrors: []string{"me.region: broken"},
		},
		{
			name:     "an unknown entity is no error for a nullable field",
			query:    `{ me { stars } }`,
			accounts: oneUser,
			reviews:  `{"data":{"_entities":[null]}}`,
			wantData: `{"me":{"stars":null}}`,
		},
		{
			name:       "a null propagates through non-null items to the list",
			query:      `{ team { rank } }`,
			accounts:   `{"data":{"team":[{"id":"1"},{"id":"2"}]}}`,
			reviews:    `{"data":{"_entities":[{"rank":1},null]}}`,
			wantData:   `{"team":null}`,
			wantErrors: []string{"team[1].rank: the subgraph reviews has no entity with this object's key"},
		},
	})
}

func TestInvalidAndHiddenValues(t *testing.T) {
	const wrongType = ": a subgraph has returned a value of another type"
	runScenarios(t, []scenario{
		{
			name:       "values of the wrong kind",
			query:      `{ me { name age address { city } } users { name } }`,
			accounts:   `{"data":{"me":{"name":1,"age":"1","address":[]},"users":{}}}`,
			wantData:   `{"me":{"name":null,"age":null,"address":null},"users":null}`,
			wantErrors: []string{"me.name" + wrongType, "me.age" + wrongType, "me.address" + wrongType, "users" + wrongType},
		},
		{
			name:       "a missing non-null field",
			query:      `{ me { rank } }`,
			accounts:   oneUser,
			reviews:    `{"data":{"_entities":[{}]}}`,
			wantData:   `{"me":null}`,
			wantErrors: []string{"me.rank: no subgraph has returned a value for this field"},
		},
		{
			name:       "the wrong number of entities",
			query:      `{ me { stars } }`,
			accounts:   oneUser,
			reviews:    `{"data":{"_entities":[{"stars":1},{"stars":2}]}}`,
			wantData:   `{"me":{"stars":null}}`,
			wantErrors: []string{"me.stars: the subgraph reviews has not returned what it was asked for"},
		},
		{
			name:       "an inaccessible enum value",
			query:      `{ users { role } }`,
			accounts:   `{"data":{"users":[{"role":"GUEST"},{"role":"ROOT"}]}}`,
			wantData:   `{"users":[{"role":"GUEST"},{"role":null}]}`,
			wantErrors: []string{"users[1].role: a subgraph has returned a value that the enum does not have"},
		},
		{
			name:       "an object of an inaccessible type",
			query:      `{ search { __typename } }`,
			accounts:   `{"data":{"search":[{"__typename":"Bot"},{"__typename":"Spy"}]}}`,
			wantData:   `{"search":[{"__typename":"Bot"},null]}`,
			wantErrors: []string{"search[1]: a subgraph has returned an object of a type that is not in the schema"},
		},
		{
			name:       "a denied field, even if the subgraph sends it",
			query:      `{ me { name salary } }`,
			accounts:   `{"data":{"me":{"name":"Ann","salary":100}}}`,
			wantData:   `{"me":{"name":"Ann","salary":null}}`,
			wantErrors: []string{"me.salary: denied"},
		},
	})
}

func TestMutations(t *testing.T) {
	const failed = `{"errors":[{"message":"broken"}]}`
	runScenarios(t, []scenario{
		{
			name:         "root fields run in order",
			query:        `mutation { post rename { name } }`,
			accounts:     `{"data":{"rename":{"name":"Bo"}}}`,
			reviews:      `{"data":{"post":1}}`,
			wantData:     `{"post":1,"rename":{"name":"Bo"}}`,
			wantRequests: []string{`reviews {}`, `accounts {}`},
		},
		{
			name:       "a failed nullable field does not stop the next",
			query:      `mutation { rename { name } post }`,
			accounts:   failed,
			reviews:    `{"data":{"post":1}}`,
			wantData:   `{"rename":null,"post":1}`,
			wantErrors: []string{"rename: broken"},
		},
		{
			name:       "a failed non-null field stops the rest",
			query:      `mutation { mustRename { name } post }`,
			accounts:   failed,
			wantData:   `null`,
			wantErrors: []string{"mustRename: broken"},
		},
		{
			name:     "all fields are skipped",
			query:    `mutation { post @skip(if: true) }`,
			wantData: `{}`,
		},
	})
}

func TestEachEventOfASubscriptionIsCompletedSeparately(t *testing.T) {
	fake := &fakeSubgraphs{t: t, replies: map[string]string{"reviews": `{"data":{"_entities":[{"stars":5}]}}`}}
	r := newRunner(t, `subscription { joined { id stars } }`)
	r.Fetch = fake.fetch
	for _, id := range []string{"1", "2"} {
		event := parseReply(t, `{"data":{"joined":{"id":"`+id+`"}}}`)
		checkResponse(t, r.Answer(&event), `{"joined":{"id":"`+id+`","stars":5}}`)
	}
	if len(fake.requests) != 2 {
		t.Errorf("got the requests %q, want one for each event", fake.requests)
	}
}

func TestIndependentRequestsRunConcurrently(t *testing.T) {
	fake := &fakeSubgraphs{t: t, replies: map[string]string{"accounts": oneUser, "reviews": `{"data":{"total":7}}`}}
	var started atomic.Int32
	bothStarted := make(chan struct{})
	r := newRunner(t, `{ me { name } total }`)
	r.Fetch = func(request *plan.Request, variables []byte) wire.Response {
		if started.Add(1) == 2 {
			close(bothStarted)
		}
		select {
		case <-bothStarted:
		case <-time.After(time.Minute):
			t.Errorf("the request to %s ran alone", request.Subgraph)
		}
		return fake.fetch(request, variables)
	}
	checkResponse(t, r.Answer(nil), `{"me":{"name":"Ann"},"total":7}`)
}

func TestStaleSubgraphsAreListedOnce(t *testing.T) {
	r := newRunner(t, `{ total me { stars } }`)
	r.Fetch = func(request *plan.Request, _ []byte) wire.Response {
		reply := parseReply(t, `{"data":{"total":7,"me":{"id":"1"},"_entities":[{"stars":5}]}}`)
		reply.Stale = []string{request.Subgraph}
		return reply
	}
	if got := r.Answer(nil).Stale; !slices.Equal(got, []string{"accounts", "reviews"}) {
		t.Errorf("got %q", got)
	}
}

func TestAResponseBeyondTheMemoryBudgetFails(t *testing.T) {
	const budget = 4 << 20
	r := newRunner(t, `{ me { name age } }`)
	r.Memory = memory.NewBudget(budget).Open(t.Context(), memory.Ordinary)
	defer r.Memory.Close()
	r.Fetch = func(*plan.Request, []byte) wire.Response {
		return wire.Response{Data: []byte(`{"me":{"name":"` + strings.Repeat("x", budget) + `","age":1}}`)}
	}
	response := r.Answer(nil)
	if response.Data != nil || len(response.Errors) != 1 {
		t.Errorf("got %d bytes of data, and the errors %v", len(response.Data), response.Errors)
	}
}
