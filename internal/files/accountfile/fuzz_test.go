package accountfile_test

import (
	"strings"
	"testing"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/accountfile"
)

// The accounts of any file can be sent as JSON, and each problem has a line.
func FuzzAccounts(f *testing.F) {
	f.Add("id;E-mail;phone;scopes;status;created_at;team\n7;A@example.com;+12025550123;hosts:read;active;31.01.2024;1,5\n")
	f.Add(`[{"email":"a@example.com","emailVerified":"yes","createdAt":1700000000,"identities":["github:1"],"attributes":{"a":[1e5]}}]`)
	f.Fuzz(func(t *testing.T, file string) {
		read, err := accountfile.Read(strings.NewReader(file), accountfile.Options{})
		if err != nil {
			return
		}
		for _, problem := range read.Problems {
			if problem.Line < 1 || problem.Message == "" {
				t.Fatalf("%+v has no line or no cause", problem)
			}
		}
		for _, account := range read.Accounts {
			if _, err := rawjson.Encode(account); err != nil || account.Line < 1 {
				t.Fatalf("%+v: %v", account, err)
			}
		}
	})
}
