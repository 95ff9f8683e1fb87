package cards

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/graft/graft/docs/examples/table"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestMaskedNumbersAreGroupedAsOnTheCard(t *testing.T) {
	for length, want := range map[int]string{
		12: "55xx xxxx 1234",
		13: "55xx xxxx x123 4",
		14: "55xx xxxxxx 1234",
		15: "55xx xxxxxx x1234",
		16: "55xx xxxx xxxx 1234",
		19: "55xx xxxx xxxx xxx1 234",
	} {
		saved := record{Input: Input{FirstSix: "556677", LastFour: "1234", Length: length}}
		if got := saved.maskedNumber(); got != want {
			t.Errorf("%d digits: got %s, want %s", length, got, want)
		}
	}
}

func TestNetworksEndWithTheirRanges(t *testing.T) {
	for firstSix, want := range map[string]string{
		"222099": "", "222100": "Mastercard", "272099": "Mastercard", "272100": "",
		"305693": "Diners Club", "353011": "JCB",
		"652149": "Discover", "652150": "RuPay", "653149": "RuPay", "653150": "Discover",
		"620000": "UnionPay", "675964": "Maestro",
	} {
		if got, _ := networkOf(firstSix); got != want {
			t.Errorf("%s: got %q, want %q", firstSix, got, want)
		}
	}
}

func readBanks(t *testing.T, text string) (Banks, error) {
	path := filepath.Join(t.TempDir(), "banks.csv")
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return ReadBanks(path, table.Format{})
}

func TestBanksAreReadHoweverTheyWereSaved(t *testing.T) {
	encoder := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	utf16, err := encoder.String("bin\tbank\ttype\r\n555555\tCrédit Fictif\tcredit\r\n")
	check(t, err)
	for _, text := range []string{
		utf16,
		"\ufeffBIN;Bank;Type\r\n555555;Crédit Fictif;Credit\r\n;;\r\n",
		"bin,bank,type\n555555,Cr\xe9dit Fictif,credit",
		"Our issuers\n\ntype,country,bank,bin\nCREDIT,FR,\"Crédit Fictif\", 555555\n",
	} {
		banks, err := readBanks(t, text)
		if err != nil || !maps.Equal(banks, Banks{"555555": {"Crédit Fictif", Credit}}) {
			t.Errorf("%q: got %v, %v", text, banks, err)
		}
	}
}

func TestABadTableOfBanksIsRefusedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                  "the file is empty",
		"bin,bank\n555555,A\n":              "line 1: no column is called type",
		"bin,bank,type\n5.55E+05,A,debit\n": "line 2: the bin must be 6 plain digits",
		"bin,bank,type\n555555,,debit\n":    "line 2: the bank must have",
		"bin,bank,type\n555555,A,gift\n":    `line 2: the type must be credit or debit, not "gift"`,
		"bin,bank,type\n555555,A,debit\n555555,B,debit\n": "line 3: an earlier line has 555555",
	} {
		if _, err := readBanks(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestASweepErasesRemovedAndLapsedCardsFromTheFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "wallet.db")
	now := time.Date(2030, 6, 1, 0, 0, 0, 0, time.UTC)
	store, err := Open(path)
	check(t, err)
	w := Wallet{Store: store, Now: func() time.Time { return now }}
	save := func(token string, year int) string {
		card, err := w.Save("holder", Input{
			Consent: true, ProviderToken: token,
			FirstSix: "555555", LastFour: "1234", Length: 16,
			ExpiryMonth: 6, ExpiryYear: year,
		})
		check(t, err)
		return card.ID
	}
	save("tok_kept", 2035)
	save("tok_lapsed", 2030)
	_, err = w.Remove("holder", save("tok_removed", 2035))
	check(t, err)

	now = now.AddDate(0, 2, 0)
	check(t, store.Sweep(now))
	save("tok_later", 2035)
	check(t, store.Close())

	file, err := os.ReadFile(path)
	check(t, err)
	inFile := map[string]bool{"tok_kept": true, "tok_later": true, "tok_lapsed": false, "tok_removed": false}
	for token, want := range inFile {
		if got := bytes.Contains(file, []byte(token)); got != want {
			t.Errorf("%s is in the file: %v", token, got)
		}
	}
	w.Store, err = Open(path)
	check(t, err)
	defer w.Store.Close()
	if cards, err := w.List("holder", nil); err != nil || len(cards) != 2 {
		t.Errorf("after a restart: got %v, %v", cards, err)
	}
}
