package accountsvc_test

import (
	"bytes"
	"encoding/base32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/pquerna/otp/totp"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// unpacked returns data together with the decompressed content of its zstd stream, if it has one.
func unpacked(t *testing.T, data []byte) string {
	if start := bytes.Index(data[:min(len(data), 64)], []byte{0x28, 0xb5, 0x2f, 0xfd}); start >= 0 {
		reader, err := zstd.NewReader(bytes.NewReader(data[start:]))
		testkit.Check(t, err)
		defer reader.Close()
		content, _ := io.ReadAll(reader) // other bytes may follow the stream, which gives an error
		return string(content)
	}
	return string(data)
}

// everything stops a node, and returns all the data that it has written: its backup, log lines and files.
func everything(t *testing.T, n *testcluster.Node) map[string]string {
	_, backup := n.Get("/backup", testkit.RootToken)
	n.Stop()
	places := map[string]string{"the backup": unpacked(t, []byte(backup)), "the log lines": n.Log.String()}
	testkit.Check(t, filepath.WalkDir(n.Config.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		places[strings.TrimPrefix(path, n.Config.Dir)] = unpacked(t, data)
		return err
	}))
	return places
}

func enableTOTP(t *testing.T, me caller) (secret string) {
	secret = me.Text(`mutation { s: beginTotp(password: "`+right+`") { secret } }`, "s.secret")
	code, err := totp.GenerateCode(secret, time.Now())
	testkit.Check(t, err)
	me.Do(`mutation ($c: String!) { confirmTotp(code: $c) { id } }`, vars{"c": code})
	return secret
}

func TestNoSecretIsKeptInTheClear(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	// With an Idempotency-Key, the outcome of a request is stored for a day.
	once := func(c caller) caller { return c.With("Idempotency-Key", time.Now().String()) }
	nobody, mails, texts := root.Holding(""), mailbox(t, root), phone(t, root)
	id := once(root).Account(ada)
	once(nobody).Fails(signIn, fault.Unauthenticated, "wrong", login(ada, "a guess that was nearly right"))
	first := tokensOf(t, once(nobody).Do(signIn, login(ada, right)))
	second := tokensOf(t, once(nobody).Do(refresh, vars{"token": first.RefreshToken}))
	root.Do(`mutation { putCodeUseCase(input: {name: "text", channel: SMS, length: 12}) { name } }`)
	token, code := request(once(root), "text", "+14155550123"), texts.next().code()
	once(root).Do(confirm, vars{"r": token, "code": code})
	once(nobody).Do(`mutation { requestRecovery(login: "ada@example.com") }`)
	seed := enableTOTP(t, root.Holding(second.AccessToken))
	rawSeed, err := base32.StdEncoding.DecodeString(seed)
	testkit.Check(t, err)

	secrets := []string{
		right, "nearly right", smtpPassword, hookSecret, "whsec_", code, seed, string(rawSeed), testkit.RootToken, testkit.Secret, "+14155550123",
		first.AccessToken[len(first.AccessToken)-40:],
		strings.Split(first.RefreshToken, "_")[3],
		strings.Split(first.RefreshToken, "_")[4],
		strings.Split(second.RefreshToken, "_")[4],
	}
	for _, token := range []string{
		token,
		mails.next().code(),
		once(root).Key("admin").Client.Token,
		once(root).Text(`mutation ($id: ID!) { k: createRecoveryKey(account: $id) }`, "k", vars{"id": id}),
	} {
		secrets = append(secrets, token[len(token)-20:])
	}
	places := everything(t, n)
	for _, place := range []string{"the backup", "/state.db", "/raft/log/000000000001.log"} {
		if !strings.Contains(places[place], ada) {
			t.Errorf("%s cannot be searched", place)
		}
	}
	for place, content := range places {
		for _, secret := range secrets {
			if strings.Contains(content, secret) {
				t.Errorf("%s holds %q", place, secret)
			}
		}
	}
}

func TestDeletingAnAccountErasesItsPersonalData(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	before := root.Do(`{ __typename }`).Extensions.Cursor
	root.With("Idempotency-Key", "k").Do(`mutation { importAccounts(input: {accounts: [{id: "stays", email: "remaining@example.com"},
		{id: "1", email: "quillfeather@example.com", phone: "+14155550123", name: "Zebulon",
			attributes: {a: "marzipan"}, identities: [{provider: "p", subject: "xylophone"}]}]}) { created }
		putProfile(id: "1", input: {id: "p", name: "Wolverine"}) { email } setContact(id: "1", input: {slot: EMAIL, address: "vermilion@example.com"}) { email }
		setPassword(account: "1", password: "` + right + `") }`)
	me := root.Holding(tokensOf(t, root.Do(signIn, vars{"in": vars{"login": "vermilion@example.com", "password": right, "device": "ukulele"}})).AccessToken)
	me.Do(`mutation { createApiKey(input: {name: "tambourine", scopes: []}) { id } }`)
	const search = `{ accounts(search: "zebulon") { totalCount } }`
	root.Want(search, `{"accounts":{"totalCount":1}}`)
	root.Do(`mutation { deleteAccount(id: "1") }`)
	root.Want(search, `{"accounts":{"totalCount":0}}`)

	check := func(place, content string) {
		for _, value := range []string{
			"quillfeather", "4155550123", "zebulon", "marzipan", "xylophone",
			"wolverine", "vermilion", "ukulele", "tambourine", "argon2",
		} {
			if strings.Contains(strings.ToLower(content), value) {
				t.Errorf("%s holds %s", place, value)
			}
		}
	}
	const watch = `subscription ($c: Cursor) { changes(after: $c) { changes { op key author before after } } }`
	feed := string(nextChanges(t, root.Subscribe(watch, vars{"c": before})).Raw)
	check("the feed", feed)
	if !strings.Contains(feed, `"fields":["status","email","phone","name","attributes","identities"]`) || !strings.Contains(feed, `"op":"DELETED","key":"1"`) {
		t.Errorf("the feed is %s", feed)
	}
	_, backup := n.Get("/backup", testkit.RootToken)
	check("a backup", unpacked(t, []byte(backup)))

	root.Do(`mutation { compactNode { bytesAfter } }`)
	root.Want(`{ accounts(search: "remaining") { totalCount } }`, `{"accounts":{"totalCount":1}}`)
	for place, content := range everything(t, n) {
		check("after compacting, "+place, content)
	}
}

func TestARestoreUnderAnotherSecretLocksSecondFactorsUntilTheOldOneIsGiven(t *testing.T) {
	t.Parallel()
	old := testcluster.One(t)
	root := old.As(t)
	root.Account(ada)
	root.Account("plain@example.com")
	key, me := root.Key("hosts:read"), enter(t, root.Holding(""), ada)
	secret := enableTOTP(t, me)
	_, backup := old.Get("/backup", testkit.RootToken)

	n := testcluster.Start(t, 0).Prepare(func(config *node.Config) { config.Secret = strings.Repeat("new", 11) })
	testkit.Check(t, cluster.Restore(n.Config.Dir, strings.NewReader(backup)))
	n.Start()
	n.AwaitReady()
	nobody := n.As(t).Holding("")
	key.On(n).Do(whoAmI)
	enter(t, nobody, "plain@example.com").Do(whoAmI)
	me.On(n).Want(whoAmI, isAda)
	code, err := totp.GenerateCode(secret, time.Now().Add(30*time.Second))
	testkit.Check(t, err)
	attempt := vars{"in": vars{"login": ada, "password": right, "totp": code}}
	nobody.Fails(signIn, fault.Unavailable, "GRAFT_PREVIOUS_CLUSTER_SECRET", attempt)
	if !strings.Contains(n.Log.String(), "GRAFT_PREVIOUS_CLUSTER_SECRET") {
		t.Error("the node gave no warning")
	}

	for _, previous := range []string{testkit.Secret, ""} {
		n.Stop()
		n.Config.PreviousSecret = previous
		n.Start()
		n.AwaitReady()
	}
	nobody.Do(signIn, attempt)
}
