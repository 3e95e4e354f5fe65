package gemini

import (
	"bytes"
	"errors"
	"regexp"
	"strings"

	"github.com/sluicegw/sluice/libs/internal/dialect"
	"github.com/sluicegw/sluice/libs/internal/rawjson"
)

// A partialCall gathers a function call. Vertex can stream its arguments as
// values at paths, in any order, so they are JSON only once all have come.
type partialCall struct {
	id, name rawjson.String
	whole    []byte // the arguments, if they came at once
	root     argument
	size     int
}

// An argument is an object, an array or a scalar.
type argument struct {
	steps    []string // to its children, in order of arrival: ".key" or "[index"
	children map[string]*argument
	scalar   []byte
	isText   bool // scalar is the content of a string
}

var (
	errLongCall = errors.New("it has a function call that does not end")
	errBadPath  = errors.New("it has a function call with a jsonPath that cannot be followed")

	pathStep = regexp.MustCompile(`^(?:\.([^.\[]+)|\['((?:[^'\\]|\\.)*)'\]|\["((?:[^"\\]|\\.)*)"\]|\[(\d+)\])`)
	unquote  = strings.NewReplacer(`\\`, `\`, `\'`, `'`, `\"`, `"`)
)

// resumedBy reports whether a piece that has a name still belongs to this call.
func (c *partialCall) resumedBy(piece rawjson.Value) bool {
	return len(c.id) > 0 && bytes.Equal(c.id, piece.Get("id").Escaped())
}

func (c *partialCall) add(piece rawjson.Value) error {
	if args := piece.Get("args"); !args.Empty() {
		c.whole = bytes.Clone(args.Raw())
	}
	for part := range piece.Get("partialArgs").Items() {
		into, err := c.find(part.Get("jsonPath").Text())
		if err != nil {
			return err
		}
		into.set(part)
		if c.size += len(part.Raw()); c.size > dialect.MaxHeld {
			return errLongCall
		}
	}
	return nil
}

// find returns the argument at a path such as $.a[0]['b c'], and makes it if it is new.
func (c *partialCall) find(path string) (*argument, error) {
	const maxDepth, costOfOne = 100, 256
	path, rooted := strings.CutPrefix(path, "$")
	if !rooted || !strings.HasPrefix(path, ".") && !strings.HasPrefix(path, `['`) && !strings.HasPrefix(path, `["`) {
		return nil, errBadPath
	}
	at := &c.root
	for depth := 0; path != ""; depth++ {
		match := pathStep.FindStringSubmatch(path)
		if match == nil || depth == maxDepth {
			return nil, errBadPath
		}
		step := "." + match[1] + unquote.Replace(match[2]+match[3])
		if match[4] != "" {
			step = "[" + match[4]
		}
		if at.children == nil {
			at.children = make(map[string]*argument)
		}
		if at.children[step] == nil {
			at.children[step], at.steps = new(argument), append(at.steps, step)
			c.size += costOfOne
		}
		at, path = at.children[step], path[len(match[0]):]
	}
	return at, nil
}

func (a *argument) set(part rawjson.Value) {
	text, other := part.Get("stringValue"), part.Get("numberValue").Or(part.Get("boolValue"))
	switch {
	case other.IsSet():
		a.scalar, a.isText = bytes.Clone(other.Raw()), false
	case part.Get("nullValue").Kind() != 0:
		a.scalar, a.isText = []byte("null"), false
	case a.isText || a.scalar == nil: // an empty string is left out
		a.scalar, a.isText = append(a.scalar, text.Escaped()...), true
	}
}

// arguments returns JSON text, or nothing for a call that has none.
func (c *partialCall) arguments() []byte {
	if len(c.root.steps) == 0 {
		return c.whole
	}
	var w rawjson.Writer
	c.root.write(&w)
	return w.Buf
}

func (a *argument) write(w *rawjson.Writer) {
	switch {
	case len(a.steps) == 0 && a.isText:
		w.String(a.scalar)
	case len(a.steps) == 0:
		w.Raw(a.scalar)
	case a.steps[0][0] == '[':
		w.Array()
		for _, step := range a.steps {
			a.children[step].write(w)
		}
		w.EndArray()
	default:
		w.Object()
		for _, step := range a.steps {
			a.children[step].write(w.Text(step[1:]).Append(":"))
		}
		w.EndObject()
	}
}
