//go:build unix

package tutorialtest

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/testing/testkit"
)

type object = map[string]any

// tab stands in for a browser tab. It sends the GraphQL operations of page/app.js through the tutorial's web server,
// but does not run the JavaScript around them.
type tab struct {
	t      *testing.T
	origin string
	script string
	token  string
}

// openTab loads the page and its script.
func openTab(t *testing.T, origin string) *tab {
	b := &tab{t: t, origin: origin}
	b.fetch(http.MethodGet, "/", nil)
	b.script = b.fetch(http.MethodGet, "/app.js", nil)
	return b
}

func (b *tab) fetch(method, path string, body []byte) string {
	request, err := http.NewRequestWithContext(b.t.Context(), method, b.origin+path, bytes.NewReader(body))
	testkit.Check(b.t, err)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Origin", b.origin)
	if b.token != "" {
		request.Header.Set("Authorization", "Bearer "+b.token)
	}

	response, err := http.DefaultClient.Do(request)
	testkit.Check(b.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testkit.Check(b.t, err)
	if response.StatusCode != http.StatusOK {
		b.t.Fatalf("%s %s: %s\n%s", method, path, response.Status, text)
	}
	return string(text)
}

// operation returns the GraphQL request for the operation that app.js keeps in the named constant.
func (b *tab) operation(constant string, variables object) object {
	match := regexp.MustCompile("const " + constant + " = `([^`]+)`").FindStringSubmatch(b.script)
	if match == nil {
		b.t.Fatalf("app.js has no constant %s", constant)
	}
	return object{"query": match[1], "variables": variables}
}

// request runs a query or a mutation of app.js, and returns the whole response.
func (b *tab) request(constant string, variables object) gjson.Result {
	body, err := json.Marshal(b.operation(constant, variables))
	testkit.Check(b.t, err)
	return gjson.Parse(b.fetch(http.MethodPost, "/graphql", body))
}

// authenticate runs SIGN_IN or SIGN_UP, and keeps the access token for the tab's later requests.
func (b *tab) authenticate(constant, email, password string) {
	response := b.request(constant, object{"email": email, "password": password})
	b.token = response.Get("data.session.accessToken").String()
	if b.token == "" {
		b.t.Fatalf("%s returned no token: %s", constant, response)
	}
}

// firstResultAfter subscribes over a WebSocket, and returns the data of the first result after the cursor.
func (b *tab) firstResultAfter(cursor string) gjson.Result {
	ctx, cancel := context.WithTimeout(b.t.Context(), time.Minute)
	defer cancel()
	options := &websocket.DialOptions{
		Subprotocols: []string{"graphql-transport-ws"},
		HTTPHeader:   http.Header{"Origin": {b.origin}},
	}
	socket, _, err := websocket.Dial(ctx, b.origin+"/graphql", options) //nolint:bodyclose // Dial closes the body
	testkit.Check(b.t, err)
	defer func() { _ = socket.CloseNow() }()
	send := func(message object) { testkit.Check(b.t, wsjson.Write(ctx, socket, message)) }

	send(object{"type": "connection_init", "payload": object{"Authorization": "Bearer " + b.token}})
	for {
		_, text, err := socket.Read(ctx)
		testkit.Check(b.t, err)
		message := gjson.ParseBytes(text)

		switch message.Get("type").String() {
		case "connection_ack":
			subscription := b.operation("NEW_RESULTS", object{"after": cursor})
			send(object{"type": "subscribe", "id": "results", "payload": subscription})
		case "next":
			if result := message.Get("payload.data.eventsAdded.events.0.data"); result.Exists() {
				return result
			}
		case "error":
			b.t.Fatalf("the subscription failed: %s", message)
		}
	}
}
