package contact_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/service/accountsvc/contact"
)

func check(t *testing.T, normalise func(string) (string, error), cases map[string]string) {
	for text, want := range cases {
		got, err := normalise(text)
		if again, _ := normalise(got); got != want || (err == nil) != (want != "") || again != got {
			t.Errorf("%q: got %q (%v) and then %q, want %q", text, got, err, again, want)
		}
	}
}

func TestEmail(t *testing.T) {
	check(t, contact.Email, map[string]string{
		"\ufeff A.B+Tag@Example.COM\u00a0": "a.b+tag@example.com",
		"Jose\u0301@Bücher.example":        "josé@xn--bcher-kva.example",
		"ａ＠ｅｘａｍｐｌｅ．ｃｏｍ":                    "a@example.com",
		"İ@example.com":                    "i\u0307@example.com",
		"o'neil@localhost":                 "o'neil@localhost",
		"":                                 "", "a": "", "a@": "", "@example.com": "", "a@b@example.com": "", "a b@example.com": "", "a..b@example.com": "",
		"A <a@example.com>": "", "a@example.com,b@example.com": "", "a@example.com.": "", "a\x00@example.com": "", "a\xff@example.com": "",
		strings.Repeat("a", 250) + "@example.com": "",
	})
}

func TestPhone(t *testing.T) {
	check(t, contact.Phone, map[string]string{
		"+1 (415) 555-0123":               "+14155550123",
		"\u202a+44 (0)20 7946‑0958\u202c": "+442079460958",
		"+39 06 6982 0000":                "+390669820000",
		"＋９１ 98765 43210":                 "+919876543210",

		"": "", "+": "", "4155550123": "", "+1 555 0123": "", "+999123456789": "",
		"+1 415 555 0123 x4": "", "+1 800 FLOWERS": "", "1.41556E+10": "",
	})
}
