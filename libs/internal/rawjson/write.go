package rawjson

import "strconv"

// A Writer appends JSON to Buf, and puts the commas in. Its methods chain:
//
//	w.Object().Key("role").Text("user").EndObject()
//
// Buf may hold other text before a value if that ends in a space or a newline.
type Writer struct {
	Buf []byte
}

func (w *Writer) separate() {
	if len(w.Buf) == 0 {
		return
	}
	switch w.Buf[len(w.Buf)-1] {
	case '{', '[', ':', ' ', '\n':
	default:
		w.Buf = append(w.Buf, ',')
	}
}

// Append adds text with no comma and no escaping.
func (w *Writer) Append(text string) *Writer {
	w.Buf = append(w.Buf, text...)
	return w
}

// Literal writes JSON text that is known to be valid: a value or whole members.
func (w *Writer) Literal(text string) *Writer {
	w.separate()
	return w.Append(text)
}

// Raw writes a valid JSON value that has no space around it.
func (w *Writer) Raw(value []byte) *Writer {
	w.separate()
	w.Buf = append(w.Buf, value...)
	return w
}

// Object opens an object.
func (w *Writer) Object() *Writer { return w.Literal("{") }

// EndObject closes an object.
func (w *Writer) EndObject() *Writer { return w.Append("}") }

// Array opens an array.
func (w *Writer) Array() *Writer { return w.Literal("[") }

// EndArray closes an array.
func (w *Writer) EndArray() *Writer { return w.Append("]") }

// Key starts a member. The key must need no escaping.
func (w *Writer) Key(key string) *Writer { return w.Literal(`"`).Append(key).Append(`":`) }

// String writes one string made of the parts.
func (w *Writer) String(parts ...String) *Writer {
	w.Literal(`"`)
	for _, part := range parts {
		w.Buf = append(w.Buf, part...)
	}
	return w.Append(`"`)
}

// Join writes one string made of the parts, with separator between them.
func (w *Writer) Join(parts []String, separator string) *Writer {
	w.Literal(`"`)
	for i, part := range parts {
		if i > 0 {
			w.Buf = AppendEscaped(w.Buf, separator)
		}
		w.Buf = append(w.Buf, part...)
	}
	return w.Append(`"`)
}

// Text writes text as a string.
func (w *Writer) Text(text string) *Writer {
	w.Buf = AppendEscaped(w.Literal(`"`).Buf, text)
	return w.Append(`"`)
}

// Bytes writes text as a string.
func (w *Writer) Bytes(text []byte) *Writer {
	w.Buf = AppendEscaped(w.Literal(`"`).Buf, text)
	return w.Append(`"`)
}

// TextOrNull writes text as a string, or null if it is empty.
func (w *Writer) TextOrNull(text string) *Writer {
	if text == "" {
		return w.Literal("null")
	}
	return w.Text(text)
}

// Int writes a whole number.
func (w *Writer) Int(n int) *Writer {
	w.separate()
	w.Buf = strconv.AppendInt(w.Buf, int64(n), 10)
	return w
}

// Float writes a finite number.
func (w *Writer) Float(f float64) *Writer {
	w.separate()
	w.Buf = strconv.AppendFloat(w.Buf, f, 'g', -1, 64)
	return w
}

// Bool writes true or false.
func (w *Writer) Bool(b bool) *Writer { return w.Literal(strconv.FormatBool(b)) }
