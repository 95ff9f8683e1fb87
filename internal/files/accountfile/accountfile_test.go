package accountfile_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/accountfile"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	bcrypt = "$2b$04$abcdefghijklmnopqrstuuGQ4cSd1Yq0Zk1d2rXq7bWw0p5cQm8Xy"
	argon  = "$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0c2FsdA$aGFzaGhhc2hoYXNoaGFzaGhhc2hoYXNoaGFzaGhhc2g"
)

func read(t *testing.T, text string, opts accountfile.Options) *accountfile.Result {
	t.Helper()
	found, err := accountfile.Read(strings.NewReader(text), opts)
	testkit.Check(t, err)
	for _, secret := range []string{bcrypt[7:20], "c2FsdHNh", "aGFzaGhh", "hunter2"} {
		if said := fmt.Sprint(found.Problems, found.Notes); strings.Contains(said, secret) {
			t.Errorf("a secret is quoted in %s", said)
		}
	}
	return found
}

func wantAccounts(t *testing.T, text string, opts accountfile.Options, want string) *accountfile.Result {
	t.Helper()
	found := read(t, text, opts)
	if got := string(rawjson.MustEncode(found.Accounts)); got != want || len(found.Problems) > 0 {
		t.Errorf("%q:\n got %s with %v\nwant %s", text, got, found.Problems, want)
	}
	return found
}

// wantProblems takes each problem as "LINE: part of its message".
func wantProblems(t *testing.T, text string, want ...string) {
	t.Helper()
	got := read(t, text, accountfile.Options{}).Problems
	ok := len(got) == len(want)
	for i := 0; ok && i < len(got); i++ {
		line, cause, _ := strings.Cut(want[i], ": ")
		ok = fmt.Sprint(got[i].Line) == line && strings.Contains(got[i].Message, cause)
	}
	if !ok {
		t.Errorf("%q:\n got %v\nwant %q", text, got, want)
	}
}

func TestEverySpellingOfAFileGivesTheSameAccount(t *testing.T) {
	const (
		want = `[{"id":"007","email":"jose@example.com","phone":"+14155550123","emailVerified":true,"passwordHash":"` + bcrypt + `","name":"José",` +
			`"attributes":{"badge":"007"},"identities":[{"provider":"google","subject":"12"}],"scopes":["hosts:read","queue:write"],"status":"SUSPENDED"}]`
		plain = "id,email,phone,emailVerified,passwordHash,name,badge,identities,scopes,status\n" +
			"007,jose@example.com,+14155550123,true," + bcrypt + ",José,007,google:12,hosts:read queue:write,SUSPENDED\n"
		object = `{"user_id": "007", "Email": "jose@example.com", "phone_number": "+14155550123", "email_verified": true, "password": "` + bcrypt + `",` +
			`"displayName": "José", "attributes": {"badge": "007"}, "identities": [{"provider": "google", "subject": 12}], "created_at": null,` +
			`"scopes": ["hosts:read", "queue:write"], "status": "suspended"}`
	)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))
	testkit.Check(t, err)
	legacy, err := charmap.Windows1252.NewEncoder().String(plain)
	testkit.Check(t, err)
	for _, text := range []string{
		plain, utf16, legacy, object, "[\n" + object + "\n]", object + ",\r\n\r\n", `{"total": 1, "users": [` + "\n" + object + "\n]}",
		"\ufeffUsers, May\r\n\r\nUser ID;E-Mail;Phone Number;EMAIL_VERIFIED;encrypted_password;Full Name;badge;" +
			"Identities;Scopes;Status;Created At;Phone 2\r\n;;\r\n" +
			`="007"; Jose@Example.COM ;'+1 (415) 555-0123;WAHR;` + bcrypt + ";José;'007;Google:12;hosts:read, queue:write;Suspended;NULL;n/a\r\n",
	} {
		wantAccounts(t, text, accountfile.Options{}, want)
	}
}

func TestRowsThatAreNoAccountsAreDroppedWithANote(t *testing.T) {
	found := wantAccounts(t, "email,status,seats\n#old@example.com,active,1\na@example.com,ａｃｔｉｖｅ\nTotal,,1\n", accountfile.Options{},
		`[{"email":"a@example.com","status":"ACTIVE"}]`)
	if len(found.Notes) != 2 {
		t.Error(found.Notes)
	}
	wantAccounts(t, "name,email\nTotal,a@example.com\n", accountfile.Options{}, `[{"email":"a@example.com","name":"Total"}]`)
}

func TestOtherColumnsBecomeAttributes(t *testing.T) {
	found := wantAccounts(t, "email,Plan,seats,blocked,internal,unused\na@example.com,pro,12,true,x,\n", accountfile.Options{Ignore: []string{"INTERNAL"}},
		`[{"email":"a@example.com","attributes":{"Plan":"pro","blocked":"true","seats":"12"}}]`)
	notes := strings.Join(found.Notes, "\n")
	listsAttributes := strings.HasSuffix(notes, `: "Plan", "seats", "blocked"`)
	if !listsAttributes || !strings.Contains(notes, `"blocked" does not shut`) {
		t.Error(notes)
	}
	wantAccounts(t, `{"email": "a@example.com", "n": 18446744073709551615, "meta": {"tags": ["x", null]}}`, accountfile.Options{},
		`[{"email":"a@example.com","attributes":{"meta":{"tags":["x",null]},"n":18446744073709551615}}]`)
}

func TestSecretsNeverBecomeAttributes(t *testing.T) {
	wantProblems(t, "email,Password\na@example.com,"+bcrypt+"\nb@example.com,hunter2\nc@example.com,hunter2\n", "3: looks like clear passwords")
	for _, name := range []string{
		"api_key",
		"APIKey",
		"totpSecret",
		"Reset Token",
		"plain_password",
		"PIN",
		"password_salt",
		"backup codes",
		"Passwort",
	} {
		wantProblems(t, "email,"+name+"\na@example.com,hunter2\n", "2: looks like a secret")
		wantAccounts(t, "email,"+name+"\na@example.com,hunter2\n", accountfile.Options{Ignore: []string{name}}, `[{"email":"a@example.com"}]`)
		wantAccounts(t, "email,"+name+"\na@example.com,"+bcrypt+"\n", accountfile.Options{}, `[{"email":"a@example.com"}]`)
	}
	for _, name := range []string{"secretary", "password_changed_at", "shipping", "passport"} {
		wantAccounts(t, "email,"+name+"\na@example.com,abc\n", accountfile.Options{}, `[{"email":"a@example.com","attributes":{"`+name+`":"abc"}}]`)
	}
	wantProblems(t, "email,legacy\na@example.com,"+bcrypt+"\n", "2: holds password hashes")
	wantProblems(t, "email,password_hash\na@example.com,hunter2\n", "2: must be whole")
	wantProblems(t, "a@example.com,hunter2,"+bcrypt+"\n", "1: no column is called email")
	wantProblems(t, "email,password_hash,status,created_at\na@example.com,"+argon+"\n", "2: put quotes", "2: not a status", "2: not a time")
	wantProblems(t, `{"email": "a@example.com", "attributes": {"old": [{"password": "hunter2"}]}}`, "1: looks like a secret")

	const exported = "email,meta\n" + `a@example.com,"{""token"": ""hunter2"", ""a"": 1}"`
	wantProblems(t, exported, `2: "token" looks like a secret`)
	wantAccounts(t, exported, accountfile.Options{Ignore: []string{"token"}}, `[{"email":"a@example.com","attributes":{"meta":"{\"a\":1}"}}]`)
}

func TestEveryBadLineIsReported(t *testing.T) {
	wantProblems(t, `id,email,phone,email verified,identities,secondary email
1,a@example.com,+14155550123,,google:1
2,,14155550124
3,,1.41556E+10
4,,-1092
1.23457E+17,b@example.com
1,c@example.com
7,d@example.com,,,,A@EXAMPLE.com
8,,+1 415 555 0123
9,,,,Google:1
10,e@example.com,,maybe
11,nobody
12
13,f@example.com,,,,,extra
`, "3: drops the +", "4: lost digits", "5: formula", "6: lost digits", `7: id "1" is already on line 2`, `8: "a@example.com" is already on line 2`,
		"9: already on line 2", "10: already on line 2", "11: neither true nor false", "12: name@example.com", "13: needs an e-mail", "14: 7 cells")
	wantProblems(t, "phone,mobile\n+14155550123,\n+14155550124,+14155550125\n", "3: both give phone")
	wantProblems(t, "{\"email\": \"a@example.com\"\n{\"email\": \"b@example.com\"}\n\n5\n{\"email\": [1]}\n",
		"1: invalid JSON", "4: must be an object", "5: one value")
	wantProblems(t, "\n[\n {\"email\": \"a@example.com\"},\n {\n\"phone\": 14155550123}\n]", "4: drops the +")
	wantProblems(t, "[\n {\"email\": \"a@example.com\"},\n {email: 1}\n]", "3: invalid JSON")
	wantProblems(t, "[\n {\"email\": \"a@example.com\"},\n\n", "2: invalid JSON")
}

func TestTimes(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-01-31T00:00:00Z": {"2024-01-31", "2024/1/31", "20240131", "31.01.2024", "31.1.24", "1/31/2024", "31/01/2024", "31-Jan-24", "January 31, 2024"},
		"2024-01-31T20:30:00Z": {
			"2024-01-31T20:30:00Z", "2024-01-31 21:30:00+01", "2024-01-31 15:30:00.000 -0500",
			"2024-01-31 20:30:00 UTC", "1/31/2024 8:30 pm",
			"Wed, 31 Jan 2024 20:30:00 GMT", "1706733000", "1706733000000",
		},
	} {
		for _, text := range spellings {
			wantAccounts(t, "email;created\na@example.com;"+text, accountfile.Options{}, `[{"email":"a@example.com","createdAt":"`+want+`"}]`)
		}
	}
	for order, want := range map[string]string{"dmy": "2024-02-01", "mdy": "2024-01-02"} {
		wantAccounts(t, "email;created\na@example.com;01/02/2024", accountfile.Options{DateOrder: order},
			`[{"email":"a@example.com","createdAt":"`+want+`T00:00:00Z"}]`)
	}
	for text, cause := range map[string]string{
		"01/02/2024": "--date-order", "24/01/31": "--date-order", "45322": "count of days",
		"2024-01-31 08:00 CST": "zone",
		"2024-02-30":           "not a time", "0001-01-01": "1900", "1.70673E+12": "lost digits",
	} {
		wantProblems(t, "email;created\na@example.com;"+text, "2: "+cause)
	}
}

func TestFilesThatCannotBeRead(t *testing.T) {
	for cause, file := range map[string]struct {
		text string
		opts accountfile.Options
	}{
		"is empty":        {text: " \n"},
		"no accounts":     {text: "email,name\n"},
		"spreadsheet":     {text: "PK\x03\x04"},
		"use csv or json": {"email\n", accountfile.Options{Format: "yaml"}},
		"use dmy or mdy":  {"email\n", accountfile.Options{DateOrder: "ymd"}},
		"names no column": {"email,ssn\na@example.com,1\n", accountfile.Options{Ignore: []string{"snn"}}},
	} {
		if _, err := accountfile.Read(strings.NewReader(file.text), file.opts); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %s", err, cause)
		}
	}
}
