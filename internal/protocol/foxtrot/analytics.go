package foxtrot

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// act runs the action in the body, which it also returns.
func (c *call) act(dry bool) (request json.RawMessage, result answer, _ error) {
	if err := c.decode(&request); err != nil {
		return nil, result, err
	}
	var a *action
	err := rawjson.Decode("the action", request, &a)
	if err == nil {
		result, err = (&batch{call: c, dry: dry}).run(a)
	}
	if known := fault.From(err); known != nil && known.Reason == eventsvc.TooManyGroups {
		err = as(err, http.StatusBadRequest, object{"code": "CARDINALITY_OVERFLOW", "request": request}, known.Code)
	}
	return request, result, as(err, http.StatusBadRequest, object{"code": "MALFORMED_QUERY", "request": request}, fault.BadInput, fault.NotFound, fault.LimitExceeded)
}

func (c *call) analyse() error {
	_, result, err := c.act(false)
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, result.body)
}

func (c *call) validate() error {
	request, _, err := c.act(true)
	problems := any([]string{})
	if r, ok := errors.AsType[*refusal](err); ok && request != nil {
		problems = r.body["messages"]
	} else if err != nil {
		return err
	}
	return c.reply(http.StatusOK, object{"processedRequest": request, "validationErrors": problems})
}

func (c *call) downloadAction() error {
	_, result, err := c.act(false)
	if err != nil {
		return err
	} else if result.body["responses"] != nil {
		return invalid(http.StatusBadRequest, "several results are not one table: download each by itself")
	}
	table := fql.TableOf("", result.columns, result.rows)
	if result.columns == nil {
		if table, err = c.Spread(result.events); err != nil {
			return badQuery(err)
		}
	}
	return c.sendCSV(table)
}
