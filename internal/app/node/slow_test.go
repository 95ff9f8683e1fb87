package node

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

// deadlines is a ResponseWriter that records how many bytes had been written each time a write deadline was set.
type deadlines struct {
	*httptest.ResponseRecorder
	at []int
}

func (d *deadlines) SetWriteDeadline(time.Time) error {
	d.at = append(d.at, d.Body.Len())
	return nil
}

func TestEachPartOfADownloadHasADeadline(t *testing.T) {
	w := &deadlines{ResponseRecorder: httptest.NewRecorder()}
	dropSlow(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "one")
		_, _ = io.WriteString(w, "two")
	}))(w, nil)
	if len(w.at) != 2 || w.at[0] != 0 || w.at[1] != 3 || w.Body.String() != "onetwo" {
		t.Errorf("%q was written with deadlines at %v", w.Body, w.at)
	}
}
