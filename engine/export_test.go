package engine

import "reflect"

// CommandTypes returns by their names the types of each command and of its result.
func (e *Engine) CommandTypes() map[string][2]reflect.Type {
	types := map[string][2]reflect.Type{}
	for op, handler := range e.handlers {
		types[op] = [2]reflect.Type{handler.command, handler.result}
	}
	return types
}
