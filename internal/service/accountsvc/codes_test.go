package accountsvc_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	send    = `mutation ($use: String!, $to: String!) { r: sendCode(useCase: $use, to: $to) { requestToken } }`
	resend  = `mutation ($r: String!) { r: resendCode(requestToken: $r) { attemptsLeft } }`
	confirm = `mutation ($r: String!, $code: String!) { r: verifyCode(requestToken: $r, code: $code) { verified to } }`
)

func request(c caller, use, to string) string {
	return c.Text(send, "r.requestToken", vars{"use": use, "to": to})
}

func awaitDelivery(c caller, token, want string) {
	c.Becomes(fmt.Sprintf(`{ r: codeRequest(requestToken: %q) { delivery } }`, token), `{"r":{"delivery":"`+want+`"}}`)
}

func TestSendVerifyAndSignUpIsOneFlow(t *testing.T) {
	root, nobody := start(t)
	root.Do(`mutation { putTenant(input: {name: "default", selfSignUp: true, signUpNeedsCode: true}) { name }
		putCodeUseCase(input: {name: "join", public: true, length: 12, subject: "Grüße {{code}}", message: "Ünïcode <b> {{code}}"}) { name } }`)
	nobody.Fails(send, fault.NotFound, "no channel for EMAIL", vars{"use": "join", "to": ada})
	mails := mailbox(t, root)

	laptop := request(nobody.With("Idempotency-Key", "k"), "join", "Ada@Example.com")
	first := mails.next()
	if again := request(nobody.With("Idempotency-Key", "k"), "join", "Ada@Example.com"); again != laptop {
		t.Error("a retry made another request")
	}
	tablet := request(nobody, "join", ada)
	second := mails.next()
	if first.To != ada || first.Subject != "Grüße "+first.code() || first.Text != "Ünïcode <b> "+first.code() ||
		len(first.code()) != 12 || second.code() == first.code() {
		t.Fatalf("the messages are %+v and %+v", first, second)
	}
	awaitDelivery(nobody, laptop, "SENT")

	const signUp = `mutation ($r: String, $e: String) {
		t: signUp(input: {email: $e, password: "` + right + `", requestToken: $r}) { account { contacts { verified } } } }`
	nobody.Fails(signUp, fault.Forbidden, "sendCode", vars{"e": ada})
	nobody.Fails(signUp, fault.Forbidden, "not been verified", vars{"e": ada, "r": laptop})
	wantReason(t, nobody.Try(confirm, vars{"r": laptop, "code": second.code()}), "WRONG_CODE")
	nobody.Want(confirm, `{"r":{"verified":true,"to":"ada@example.com"}}`, vars{"r": laptop, "code": first.code()})
	nobody.Fails(confirm, fault.Conflict, "used", vars{"r": laptop, "code": first.code()})
	nobody.Do(confirm, vars{"r": tablet, "code": second.code()})
	nobody.Fails(signUp, fault.Forbidden, "another address", vars{"e": "b@example.com", "r": laptop})
	nobody.Want(signUp, `{"t":{"account":{"contacts":[{"verified":true}]}}}`, vars{"e": ada, "r": laptop})
	nobody.Fails(signUp, fault.NotFound, "used", vars{"e": ada, "r": laptop})

	me := enter(t, nobody, ada)
	proof := request(me, "join", "new@example.com")
	me.Do(confirm, vars{"r": proof, "code": mails.next().code()})
	const move = `mutation ($r: String, $p: String) {
		me: setContact(input: {slot: EMAIL, address: "new@example.com", requestToken: $r, password: $p}) { email } }`
	me.Fails(move, fault.BadInput, "password", vars{"r": proof})
	me.Want(move, `{"me":{"email":"new@example.com"}}`, vars{"r": proof, "p": right})
}

func TestTheRulesOfAUseCase(t *testing.T) {
	root, nobody := start(t)
	texts := phone(t, root)
	root.Do(`mutation { putClient(input: {name: "app"}) { name }
		a: putCodeUseCase(input: {name: "same", channel: SMS, length: 12, maxAttempts: 2, maxSendsPerHour: 3}) { name }
		b: putCodeUseCase(input: {name: "new", channel: SMS, length: 12, newCodeOnResend: true}) { name } }`)
	const number = "+1 415 555 0123"
	app := root.KeyOf(vars{"scopes": []string{}, "client": "app"})
	root.Account(ada)
	nobody.Fails(send, fault.Unauthenticated, "needs a token", vars{"use": "same", "to": number})
	for _, other := range []caller{root.Key("hosts:write"), enter(t, app, ada), enter(t, app, ada).Key()} {
		other.Fails(send, fault.Forbidden, "accounts:write", vars{"use": "same", "to": number})
	}
	app.Fails(send, fault.NotFound, "use case", vars{"use": "none", "to": number})
	app.Fails(send, fault.BadInput, "phone number", vars{"use": "same", "to": ada})

	token := request(app, "same", number)
	first := texts.next()
	wantReason(t, app.Try(confirm, vars{"r": token, "code": "0"}), "WRONG_CODE")
	app.Want(resend, `{"r":{"attemptsLeft":1}}`, vars{"r": token})
	if again := texts.next(); first.To != "+14155550123" || again.code() != first.code() || again.ID == first.ID {
		t.Errorf("the messages are %+v and %+v", first, again)
	}
	wantReason(t, app.Try(confirm, vars{"r": token, "code": "0"}), "WRONG_CODE")
	wantReason(t, app.Try(confirm, vars{"r": token, "code": first.code()}), "NO_ATTEMPTS_LEFT")
	wantReason(t, app.Try(resend, vars{"r": token}), "NO_ATTEMPTS_LEFT")
	request(app, "same", number)
	texts.next()
	app.Fails(send, fault.RateLimited, "3 codes", vars{"use": "same", "to": "+14155550123"})

	token = request(app, "new", number)
	old := texts.next()
	app.Do(resend, vars{"r": token})
	wantReason(t, app.Try(confirm, vars{"r": token, "code": old.code()}), "WRONG_CODE")
	app.Do(confirm, vars{"r": token, "code": texts.next().code()})
}

func TestDeliveryIsRetriedAndOutlivesTheLeader(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	leader := cluster.Leader()
	root := cluster.Running(leader)[0].As(t)
	mails, texts := mailbox(t, root), phone(t, root)
	root.Do(`mutation { a: putCodeUseCase(input: {name: "mail"}) { name } b: putCodeUseCase(input: {name: "text", channel: SMS}) { name } }`)
	both := func(smtpCode, status int32) (string, string) {
		mails.refusal.Store(smtpCode)
		texts.refusal.Store(status)
		return request(root, "mail", ada), request(root, "text", "+14155550123")
	}
	mail, text := both(451, 503)
	testkit.Eventually(t, func() error {
		if mails.refused.Load() == 0 || texts.refused.Load() == 0 {
			return errors.New("there has been no attempt")
		}
		return nil
	})
	awaitDelivery(root, mail, "PENDING")
	leader.Kill()
	cluster.Leader()
	mails.refusal.Store(0)
	texts.refusal.Store(0)
	root.Do(confirm, vars{"r": mail, "code": mails.next().code()})
	root.Do(confirm, vars{"r": text, "code": texts.next().code()})

	mail, text = both(550, 400)
	awaitDelivery(root, mail, "FAILED")
	awaitDelivery(root, text, "FAILED")
	log := cluster.Leader().Log.String()
	if !strings.Contains(log, "SMTP code 550") || !strings.Contains(log, "status 400") || strings.Contains(log, ada) {
		t.Errorf("the leader's log is:\n%s", log)
	}
}

func TestAChannelThatDemandsTLSSendsNothingWithout(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	const set = `mutation ($s: SmtpInput) { setEmailChannel(smtp: $s) { name } }`
	root.Fails(set, fault.BadInput, "TLS", vars{"s": vars{"host": "mail.invalid", "security": "NONE", "username": "u", "password": "p", "from": ada}})
	root.Fails(set, fault.BadInput, "from", vars{"s": vars{"host": "127.0.0.1", "from": "nobody"}})
	root.Fails(`mutation { setSmsChannel(webhook: {url: "file:///x", secret: "`+hookSecret+`"}) { name } }`, fault.BadInput, "URL")
	mails := mailbox(t, root)
	var port int
	_, err := fmt.Sscanf(root.Text(`{ tenant { channels { host } } }`, "tenant.channels.0.host"), "127.0.0.1:%d", &port)
	testkit.Check(t, err)
	root.Do(`mutation { putCodeUseCase(input: {name: "mail"}) { name } }`)
	for security, cause := range map[string]string{"STARTTLS": "does not support STARTTLS", "TLS": "TLS handshake"} {
		root.Do(set, vars{"s": vars{"host": "127.0.0.1", "port": port, "security": security, "username": "graft", "password": smtpPassword, "from": ada}})
		request(root, "mail", ada)
		testkit.Eventually(t, func() error {
			if !strings.Contains(n.Log.String(), cause) {
				return errors.New("the log does not say " + cause)
			}
			return nil
		})
	}
	if len(mails.letters) > 0 {
		t.Errorf("it sent %+v", mails.next())
	}
}

func TestRecovery(t *testing.T) {
	root, nobody := start(t)
	const ask, use = `mutation ($l: String!) { requestRecovery(login: $l) }`, `mutation ($k: String!, $p: String!) { recoverAccount(key: $k, password: $p) }`
	nobody.Fails(ask, fault.NotFound, "no channel", vars{"l": "unknown@example.com"})
	mails := mailbox(t, root)
	id := root.Account(ada)
	root.Do(`mutation ($id: ID) { setContact(id: $id, input: {slot: SECONDARY_EMAIL, address: "typo@example.com"}) { id } }`, vars{"id": id})
	key := enter(t, nobody, ada).Key()
	me, sent := enter(t, nobody, ada), []letter{}
	for _, address := range []string{"unknown@example.com", "typo@example.com", "ADA@example.com", ada} {
		nobody.Want(ask, `{"requestRecovery":true}`, vars{"l": address})
		if strings.EqualFold(address, ada) {
			sent = append(sent, mails.next())
		}
	}
	if sent[0].To != ada || sent[1].To != ada {
		t.Fatalf("it sent %+v", sent)
	}
	nobody.Fails(use, fault.Unauthenticated, "recovery key", vars{"k": sent[0].code(), "p": "a brand new one"})
	nobody.Fails(use, fault.BadInput, "8 characters", vars{"k": sent[1].code(), "p": "short"})
	for range 2 {
		nobody.With("Idempotency-Key", "k").Do(use, vars{"k": sent[1].code(), "p": "a brand new one"})
	}
	nobody.Fails(use, fault.Unauthenticated, "recovery key", vars{"k": sent[1].code(), "p": "yet another one"})
	me.Fails(whoAmI, fault.Unauthenticated, "ended")
	key.Fails(whoAmI, fault.Unauthenticated, "revoked")
	nobody.Holding(tokensOf(t, nobody.Do(signIn, login(ada, "a brand new one"))).AccessToken).
		Want(`{ me { contacts { verified } } }`, `{"me":{"contacts":[{"verified":true},{"verified":false}]}}`)

	for range 4 {
		nobody.Do(ask, vars{"l": "unknown@example.com"})
	}
	nobody.Fails(ask, fault.RateLimited, "too often", vars{"l": "unknown@example.com"})
}
