package runner

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/graph/gateway/internal/plan"
)

// value is a part of the tree of replies. It is parsed only as far as it is entered, so a scalar stays as it came.
type value struct {
	raw     string
	opened  bool
	members []member
	items   []value
	// problems are reported when the value is written, and so get the client's path to it.
	problems []problem
	// unknownTo names the subgraph that should have had it, if that has no such entity.
	unknownTo string
}

type member struct {
	key string
	*value
}

type problem struct {
	*gqlerror.Error
	// below is the rest of its path, in keys. A quiet one only explains a null, and is reported elsewhere.
	below ast.Path
	quiet bool
}

func (v *value) isNull() bool   { return v == nil || v.raw == "" || v.raw[0] == 'n' }
func (v *value) isObject() bool { return !v.isNull() && v.raw[0] == '{' }
func (v *value) isList() bool   { return !v.isNull() && v.raw[0] == '[' }

func (v *value) open() {
	if v.opened {
		return
	}
	if v.opened = true; v.isObject() {
		v.addMembers(v.raw)
	} else if v.isList() {
		gjson.Parse(v.raw).ForEach(func(_, item gjson.Result) bool {
			v.items = append(v.items, value{raw: item.Raw})
			return true
		})
	}
}

func (v *value) addMembers(object string) {
	const usual = 4
	fresh := make([]value, 0, usual)
	v.members = slices.Grow(v.members, usual)
	gjson.Parse(object).ForEach(func(name, given gjson.Result) bool {
		key := plan.KeyOf(name.Str)
		if old := v.member(key); old != nil {
			old.merge(given.Raw)
			return true
		}
		if len(fresh) == cap(fresh) {
			fresh = make([]value, 0, 2*cap(fresh))
		}
		fresh = append(fresh, value{raw: given.Raw})
		v.members = append(v.members, member{key, &fresh[len(fresh)-1]})
		return true
	})
}

// member returns nil if there is none.
func (v *value) member(key string) *value {
	v.open()
	for _, m := range v.members {
		if m.key == key {
			return m.value
		}
	}
	return nil
}

// merge adds what another subgraph says of the same thing. Where they differ, what came first stands.
func (v *value) merge(raw string) {
	other := value{raw: raw}
	switch {
	case v.isNull() && !other.isNull():
		if v.raw, v.opened = raw, false; !other.isObject() && !other.isList() {
			v.problems = nil // it has come after all
		}
	case v.isObject() && other.isObject():
		v.open()
		v.addMembers(raw)
	case v.isList() && other.isList():
		v.open()
		other.open()
		for i := range min(len(v.items), len(other.items)) {
			v.items[i].merge(other.items[i].raw)
		}
	}
}

// typename returns "" if the object does not say.
func (v *value) typename() string {
	if name := v.member(plan.Typename); !name.isNull() {
		return strings.Trim(name.raw, `"`)
	}
	return ""
}

func (v *value) isAmong(types []string) bool {
	return types == nil || slices.Contains(types, v.typename())
}

// each calls fn with the objects at the end of a path.
func (v *value) each(path []plan.Step, fn func(*value)) {
	switch {
	case v.isList():
		v.open()
		for i := range v.items {
			v.items[i].each(path, fn)
		}
	case !v.isObject():
	case len(path) == 0:
		fn(v)
	case v.isAmong(path[0].Types):
		v.member(path[0].Key).each(path[1:], fn)
	}
}

// blame puts an error at the deepest value on its path.
func (v *value) blame(err *gqlerror.Error, path ast.Path) {
	for ; len(path) > 0; path = path[1:] {
		var next *value
		v.open()
		if name, ok := path[0].(ast.PathName); ok && v.isObject() {
			next = v.member(plan.KeyOf(string(name)))
		} else if i, ok := path[0].(ast.PathIndex); ok && i >= 0 && int(i) < len(v.items) {
			next = &v.items[i]
		}
		if next == nil {
			break
		}
		v = next
	}
	v.problems = append(v.problems, problem{Error: err, below: path})
}

// fail notes that an object has not got some fields. If the error's path starts at one of them, the others have
// only been lost with that.
func (v *value) fail(keys []string, err *gqlerror.Error, path ast.Path) {
	culprit := ""
	if len(path) > 0 {
		if name, _ := path[0].(ast.PathName); slices.Contains(keys, plan.KeyOf(string(name))) {
			culprit = plan.KeyOf(string(name))
		}
	}
	for _, key := range keys {
		field := v.member(key)
		if field == nil {
			field = &value{}
			v.members = append(v.members, member{key, field})
		}
		if key == culprit {
			field.problems = append(field.problems, problem{Error: err, below: path[1:]})
		} else if field.isNull() || field.isObject() || field.isList() {
			field.problems = append(field.problems, problem{Error: err, quiet: culprit != ""})
		}
	}
}

// lack notes that a subgraph which was asked for some fields does not know the object.
func (v *value) lack(keys []string, subgraph string) {
	for _, key := range keys {
		if v.member(key) == nil {
			v.members = append(v.members, member{key, &value{unknownTo: subgraph}})
		}
	}
}
