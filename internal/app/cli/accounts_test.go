package cli_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"
	"github.com/tidwall/gjson"
	"golang.org/x/crypto/bcrypt"

	"github.com/graft/graft/internal/testing/testkit"
)

const ada = "ada@example.com"

// piping returns the terminal with a standard input.
func (term *terminal) piping(text string) *terminal {
	other := term.with()
	other.Stdin = text
	return other
}

// field returns a part of what a command prints with --json.
func (term *terminal) field(path string, args ...string) string {
	term.t.Helper()
	return gjson.Get(term.ok(append(args, "--json")...), path).String()
}

func (term *terminal) wantField(path, want string, args ...string) {
	term.t.Helper()
	if got := term.field(path, args...); got != want {
		term.t.Errorf("graft %s: %s:\n got %s\nwant %s", args, path, got, want)
	}
}

// signIn returns the terminal with an account's access token.
func (term *terminal) signIn(login, password string, flags ...string) *terminal {
	term.t.Helper()
	return term.with("GRAFT_TOKEN=" + term.piping(password).ok(append([]string{"accounts", "sign-in", login}, flags...)...))
}

func TestAccountFromCreationToDeletion(t *testing.T) {
	term := serving(t)
	term.ok("query", `mutation { putTenant(input: {name: "shop"}) { name } }`)
	id := term.piping("not asked for\n").field("id", "accounts", "create", "--tenant", "shop", "--email", "Ada@Example.com", "--phone", "+1 415 555 0123",
		"--name", "Ada", "--verified", "--scope", "hosts:read", "--identity", "google:1", "--attributes", `{"n": 18446744073709551615}`)
	for _, name := range []string{id, ada, "+1 (415) 555-0123"} {
		term.wantField("[id,attributes.n,contacts.#.verified,identities.0.subject,security.passwordChangedAt]",
			`["`+id+`",18446744073709551615,[true,true],"1",null]`, "accounts", "get", name, "--tenant", "shop")
	}
	term.fails(`"default" has no account`, "accounts", "get", ada)
	term.fails("starts with +", "accounts", "get", "14155550123")
	term.fails("(CONFLICT)", "accounts", "create", "--tenant", "shop", "--email", ada)
	term.fails("needs --email", "accounts", "create")

	term.wantField("[name,scopes]", `["Ada L",["hosts:read"]]`, "accounts", "update", id, "--name", "Ada L")
	term.wantField("[name,scopes]", `[null,[]]`, "accounts", "update", id, "--name", "", "--no-scopes")
	term.fails("(CONFLICT)", "accounts", "update", id, "--name", "x", "--if-version", "1")
	term.fails("JSON object", "accounts", "update", id, "--attributes", "[]")
	term.fails("say what to change", "accounts", "update", id)

	until, err := time.Parse(time.RFC3339, term.field("blockedUntil", "accounts", "status", id, "temp-block", "--for", "2d"))
	if err != nil || time.Until(until).Round(time.Hour) != 48*time.Hour {
		t.Errorf("blocked until %v: %v", until, err)
	}
	term.wantField("status", "ACTIVE", "accounts", "status", id, "Active")
	term.fails("only temp-block", "accounts", "status", id, "suspended", "--for", "1h")
	term.fails("not a status", "accounts", "status", id, "gone")

	term.wantField("deleted", "true", "accounts", "delete", id, "--yes")
	term.fails("(NOT_FOUND)", "accounts", "delete", id, "--yes")
}

func TestPasswordsAndSessions(t *testing.T) {
	term := serving(t)
	term.fails("no line with the new password", "accounts", "create", "--email", ada, "--password")
	id := term.piping("\ufeff first secret \r\nmore\r\n").field("id", "accounts", "create", "--email", ada, "--phone", "+14155550123", "--password")
	term.piping("first secret").fails("the login or the password is wrong", "accounts", "sign-in", ada)
	own := term.with("GRAFT_TOKEN=eyJ.has.expired").signIn(ada, " first secret ", "--device", "laptop")
	own.wantField("name", "account:"+id, "whoami")
	term.piping(" first secret \n").wantField("account.id", id, "accounts", "sign-in", ada)
	term.wantField("#", "2", "accounts", "sessions", ada)

	own.piping("wrong\nsecond secret\n").fails("(FORBIDDEN)", "accounts", "password", ada)
	own.piping(" first secret \nsecond secret\n").ok("accounts", "password", ada)
	own.fails("(FORBIDDEN)", "accounts", "get", "other@example.com")
	term.wantField("#.device", `["laptop"]`, "accounts", "sessions", ada)
	term.fails("no session", "accounts", "revoke", ada, "")
	term.want("Ended 1 session.\n", "accounts", "revoke", ada, term.field("0.id", "accounts", "sessions", ada))
	own.fails("session has ended", "whoami")

	key := strings.TrimSpace(term.ok("accounts", "recovery-key", ada))
	term.ok("query", `mutation { recoverAccount(key: "`+key+`", password: "third secret") }`)
	term.signIn("+1 415 555 0123", "third secret")
	term.wantField("revoked", "1", "accounts", "revoke", ada)
	term.piping("fourth secret").ok("accounts", "password", id)

	own = term.signIn(ada, "fourth secret")
	secret := own.field("data.beginTotp.secret", "query", `mutation { beginTotp(password: "fourth secret") { secret } }`)
	code := func(at time.Time) string {
		code, err := totp.GenerateCode(secret, at)
		testkit.Check(t, err)
		return code
	}
	own.ok("query", `mutation { confirmTotp(code: "`+code(time.Now())+`") { id } }`)
	term.piping("fourth secret").fails("with --totp", "accounts", "sign-in", ada)
	own = term.signIn(ada, "fourth secret", "--totp", code(time.Now().Add(30*time.Second)))
	own.piping("fourth secret").ok("accounts", "delete", ada)
	term.want("[]\n", "accounts", "list", "--json")
}

func TestUsersTextCannotSteerTheTerminal(t *testing.T) {
	term := serving(t)
	id := term.field("id", "accounts", "create", "--email", ada, "--name", "Zoë\u202e\u2028x", "--attributes", `{"a": "\u009b2J\u001b[2J\t\n"}`)
	list, one := term.ok("accounts", "list"), term.ok("accounts", "get", id)
	if !strings.HasSuffix(list, `ACTIVE  Zoë\u202e\u2028x`+"\n") || !strings.Contains(one, `{"a":"\u009b2J\u001b[2J\t\n"}`) {
		t.Errorf("got %q and %q", list, one)
	}
}

func TestImportAccounts(t *testing.T) {
	term := serving(t)
	hash, err := bcrypt.GenerateFromPassword([]byte("old secret"), bcrypt.MinCost)
	testkit.Check(t, err)
	file := term.write("users.csv", "\ufeffUsers\r\n\r\nID;E-Mail;password_digest;Badge;api_token;Created At\r\n"+
		"007;"+ada+";"+string(hash)+";007;abc;01/02/2024\r\n")
	const secretColumn = `line 4: the column "api_token" looks like a secret`
	if _, stderr, status := term.Run(t, "accounts", "import", file); status != 1 || !strings.Contains(stderr, secretColumn) {
		t.Errorf("status %d: %s", status, stderr)
	}
	command := []string{"accounts", "import", file, "--ignore", "api_token", "--date-order", "dmy"}
	term.want("1 account: 1 created, 0 skipped\nThis was a dry run: nothing was changed.\n", append(command, "--dry-run")...)
	if stdout, stderr, _ := term.Run(t, command...); stdout != "1 account: 1 created, 0 skipped\n" || !strings.Contains(stderr, `"Badge"`) {
		t.Errorf("got %s and %s", stdout, stderr)
	}
	term.signIn(ada, "old secret").wantField("[attributes,createdAt]", `[{"Badge":"007"},"2024-02-01T00:00:00Z"]`, "accounts", "get", "007")

	term.piping(`{"email": "`+ada+`"}`+"\n"+`{"phone": "+14155550123"}`).
		want(`{"dryRun":false,"created":1,"skipped":1,"problems":[]}`+"\n", "accounts", "import", "--existing", "skip", "--json")
	term.piping("email\nb@example.com").fails("(NOT_FOUND)", "accounts", "import", "--tenant", "none")
}

func TestImportAccountsInSeveralParts(t *testing.T) {
	term := serving(t)
	term.ok("accounts", "create", "--email", ada)
	var good strings.Builder
	good.WriteString("id,email\n")
	for i := range 10_001 {
		fmt.Fprintf(&good, "u%d,u%d@example.com\n", i, i)
	}
	// Only the server can tell that an address is already taken. Only the command line can tell that the file repeats
	// an id or an address from an earlier part.
	for bad, want := range map[string]string{"x," + ada + "\n": "[10003]", "u1,x@example.com\ny,U2@example.com\n": "[10003,10004]"} {
		stdout, stderr, status := term.Run(t, "accounts", "import", "--json", term.write("bad.csv", good.String()+bad))
		if status != 1 || gjson.Get(stdout, "problems.#.line").Raw != want || !strings.Contains(stderr, "bad.csv: line 10003: ") {
			t.Errorf("status %d: %s%s", status, stdout, stderr)
		}
	}
	term.wantField("#", "1", "accounts", "list")
	term.want("10001 accounts: 10001 created, 0 skipped\n", "accounts", "import", term.write("good.csv", good.String()))
	if lines := strings.Count(term.ok("accounts", "list"), "\n"); lines != 1+10_002 {
		t.Errorf("the list has %d lines", lines)
	}
	term.wantField("#", "1001", "accounts", "list", "--limit", "1001")
	term.wantField("#.id", `["u9999"]`, "accounts", "list", "--search", "u9999@example.com")
}
