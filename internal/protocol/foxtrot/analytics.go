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

// runAction runs the action in the request's body. It also returns the body, which is nil if it could not be read.
func (c *call) runAction(dryRun bool) (request json.RawMessage, result answer, _ error) {
	if err := c.decode(&request); err != nil {
		return nil, answer{}, err
	}
	var a *action
	if err := rawjson.Decode("the action", request, &a); err != nil {
		return request, answer{}, asBadAction(err, request)
	}
	actions := &batch{call: c, dryRun: dryRun}
	result, err := actions.run(a)
	return request, result, asBadAction(err, request)
}

// asBadAction turns an error that the action itself has caused into Foxtrot's error response. It returns any other
// error unchanged.
func asBadAction(err error, request json.RawMessage) error {
	if known := fault.From(err); known != nil && known.Reason == eventsvc.TooManyGroups {
		body := object{"code": "CARDINALITY_OVERFLOW", "request": request}
		return translate(err, http.StatusBadRequest, body, known.Code)
	}
	body := object{"code": "MALFORMED_QUERY", "request": request}
	return translate(err, http.StatusBadRequest, body, fault.BadInput, fault.NotFound, fault.LimitExceeded)
}

func (c *call) analyse() error {
	_, result, err := c.runAction(false)
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, result.body)
}

// validate lists what is wrong with an action. Its status is 200 even if the action is not valid.
func (c *call) validate() error {
	request, _, err := c.runAction(true)
	var problems any = []string{}
	if err != nil {
		refused, ok := errors.AsType[*refusal](err)
		if !ok || request == nil {
			return err
		}
		problems = refused.body["messages"]
	}
	return c.reply(http.StatusOK, object{"processedRequest": request, "validationErrors": problems})
}

// downloadAction sends an action's result as CSV.
func (c *call) downloadAction() error {
	_, result, err := c.runAction(false)
	if err != nil {
		return err
	}
	if result.body["responses"] != nil {
		return invalid(http.StatusBadRequest, "several results are not one table: download each by itself")
	}
	if result.columns != nil {
		return c.sendCSV(fql.NewResult("", result.columns, result.rows))
	}

	table, err := c.FlattenEvents(result.events)
	if err != nil {
		return asBadQuery(err)
	}
	return c.sendCSV(table)
}
