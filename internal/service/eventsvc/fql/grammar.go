package fql

import "github.com/graft/graft/internal/encoding/where"

// The types in this file are the syntax tree of a statement, and their tags are the grammar. The package
// internal/encoding/where explains the notation, and defines the tokens, the terms and the conditions.

// statement is "show tables", "desc TABLE" or a select.
type statement struct {
	Show     bool             `parser:"( @'show' 'tables'"`
	Describe string           `parser:"| ('desc' | 'describe') @(Path | Number)"`
	Select   *selectStatement `parser:"| 'select' @@ ) ';'?"`
}

// selectStatement is everything that follows the word "select".
type selectStatement struct {
	Distinct bool              `parser:"@'distinct'?"`
	Items    []*selectItem     `parser:"@@ (',' @@)*"`
	From     string            `parser:"'from' @(Path | Number)"`
	Where    *where.Expression `parser:"('where' @@)?"`
	GroupBy  []*where.Term     `parser:"('group' 'by' @@ (',' @@)*)?"`
	Having   *where.Expression `parser:"('having' @@)?"`
	OrderBy  []*orderKey       `parser:"('order' 'by' @@ (',' @@)*)?"`
	Limit    *where.Term       `parser:"('limit' @@)?"`
	Offset   *where.Term       `parser:"('offset' @@)?"`
}

// selectItem is one entry of the list between "select" and "from".
type selectItem struct {
	Term  *where.Term `parser:"(?! 'from') @@"`
	Alias string      `parser:"('as' @Path | (?! 'from') @Path)?"`
}

// orderKey is one entry of "order by".
type orderKey struct {
	Term       *where.Term `parser:"@@"`
	Descending bool        `parser:"(@'desc' | 'asc')?"`
}

var statementParser = where.NewParser[statement]()

const statementAdvice = "write select ITEMS from TABLE [where CONDITION] [group by FIELDS] [having CONDITION] " +
	"[order by FIELDS] [limit N [offset N]], with text in single quotes; or show tables, or desc TABLE"

// alias returns the item's alias without quotes, or "" if the item has none.
func (i *selectItem) alias() string {
	return where.UnquotePath(i.Alias)
}

// columnPrefix is for an item that gives several columns, such as stats(ms). It returns the prefix of their names: the
// item's alias and a dot, or "" if the item has no alias.
func (i *selectItem) columnPrefix() string {
	if i.Alias == "" {
		return ""
	}
	return i.alias() + "."
}
