package accountfile

import (
	"fmt"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/cells"
)

func (b *builder) setCreatedAt(a *Account, value gjson.Result) error {
	text, err := scalar(value)
	if err != nil {
		return err
	}
	at, err := cells.ParseTime(text, b.opts.DateOrder, time.UTC)
	if err != nil {
		return fmt.Errorf("%s %w", fault.Quote(text), err)
	}
	if year := at.UTC().Year(); year < 1900 || year > 2200 {
		return fmt.Errorf("%s is not between the years 1900 and 2200; "+
			"leave it empty if it is not known", fault.Quote(text))
	}

	a.CreatedAt = at.UTC()
	if !at.Zoned {
		b.note("times without a zone were taken for UTC")
	}
	return nil
}
