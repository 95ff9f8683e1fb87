package fql

import "github.com/graft/graft/internal/encoding/where"

// Aliases of types in package where.
type (
	Input      = where.Input
	Comparison = where.Comparison
	Moment     = where.Moment
)

// Aliases of functions in package where.
var (
	ParseFilter   = where.ParseFilter
	InStream      = where.InStream
	Between       = where.Between
	ParseDuration = where.ParseDuration
)
