package engine

import "reflect"

// CommandTypes maps each op name to two types: the command's and its result's.
func (e *Engine) CommandTypes() map[string][2]reflect.Type {
	types := map[string][2]reflect.Type{}
	for op, handler := range e.handlers {
		types[op] = [2]reflect.Type{handler.command, handler.result}
	}
	return types
}
