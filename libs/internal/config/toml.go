package config

import (
	"bytes"
	"errors"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// outlineTOML stops at a syntax error, and leaves reporting it to the parser.
func outlineTOML(text []byte, file place, r *report) *outline {
	o := tomlOutliner{report: r, text: text, line: 1, defined: make(map[*outline]bool)}
	root := new(outline)
	table, at := root, file

	var p unstable.Parser
	for p.Reset(text); p.NextExpression(); {
		switch expr := p.Expression(); expr.Kind {
		case unstable.Table:
			table, at = o.descend(root, file, expr.Key())
			o.define(table, at)
		case unstable.ArrayTable:
			list, listAt := o.descend(root, file, expr.Key())
			table, at = &outline{line: o.line}, listAt.item(len(list.items))
			list.items = append(list.items, table)
		case unstable.KeyValue:
			o.keyValue(table, at, expr)
		}
	}
	return root
}

type tomlOutliner struct {
	*report
	text         []byte
	offset, line int // of the latest token
	defined      map[*outline]bool
}

// advance moves to a token, unless the parser keeps no position for its kind.
func (o *tomlOutliner) advance(token *unstable.Node) {
	if offset := int(token.Raw.Offset); offset > o.offset {
		o.line += bytes.Count(o.text[o.offset:offset], []byte("\n"))
		o.offset = offset
	}
}

// descend follows a dotted key from a table, adding what is not there yet.
func (o *tomlOutliner) descend(table *outline, at place, key unstable.Iterator) (*outline, place) {
	for key.Next() {
		if last := len(table.items) - 1; last >= 0 {
			table, at = table.items[last], at.item(last)
		}
		o.advance(key.Node())
		name := string(key.Node().Data)
		if table.keys == nil {
			table.keys = make(map[string]*outline)
		}
		if table.keys[name] == nil {
			table.keys[name] = &outline{line: o.line, order: len(table.keys)}
		}
		table, at = table.keys[name], at.child(name)
	}
	return table, at
}

func (o *tomlOutliner) define(target *outline, at place) {
	if o.defined[target] {
		o.fail(at.on(o.line), "is on line %d already; keep one of the two", target.line)
		target.keys = nil // so that the keys of a repeated table are not reported too
		return
	}
	o.defined[target] = true
	target.line = o.line
}

func (o *tomlOutliner) keyValue(table *outline, at place, expr *unstable.Node) {
	target, at := o.descend(table, at, expr.Key())
	o.define(target, at)
	o.value(target, at, expr.Value())
}

func (o *tomlOutliner) value(target *outline, at place, value *unstable.Node) {
	switch value.Kind {
	case unstable.InlineTable:
		for it := value.Children(); it.Next(); {
			o.keyValue(target, at, it.Node())
		}
	case unstable.Array:
		for it := value.Children(); it.Next(); {
			o.advance(it.Node())
			item := &outline{line: o.line}
			o.value(item, at.item(len(target.items)), it.Node())
			target.items = append(target.items, item)
		}
	default:
		target.literal = string(value.Data)
	}
}

func explainTOML(err error) (line int, text string) {
	if decodeErr, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ = decodeErr.Position()
	}
	text = strings.TrimPrefix(err.Error(), "toml: ")
	text, _, _ = strings.Cut(text, ": strconv.") // the rest quotes the value
	switch {
	case strings.Contains(text, "escape"):
		text += "; put a path with backslashes in 'single quotes'"
	case strings.Contains(text, "number"), strings.Contains(text, "expected '"), strings.Contains(text, "expected newline"):
		text += `; text must be in straight double quotes, as in key = "value"`
	}
	return line, "this is not valid TOML: " + text
}
