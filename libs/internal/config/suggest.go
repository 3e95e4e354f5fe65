package config

import (
	"fmt"
	"strings"
)

// suggest tells someone who wrote name what is valid in its place.
func suggest(name string, valid []string) string {
	if near, ok := nearest(name, valid); ok {
		return fmt.Sprintf("did you mean %q?", near)
	}
	return "use " + oneOf(valid)
}

// oneOf joins names as in "a, b or c".
func oneOf(names []string) string {
	last := len(names) - 1
	if last < 1 {
		return strings.Join(names, "")
	}
	return strings.Join(names[:last], ", ") + " or " + names[last]
}

// nearest returns the valid name that name is most likely a slip for.
func nearest(name string, valid []string) (near string, ok bool) {
	name = fold(name)
	best := max(len(name)/3, 1) + 1
	for _, candidate := range valid {
		folded := fold(candidate)
		d := distance(name, folded)
		if strings.HasPrefix(folded, name+"_") || strings.HasPrefix(name, folded+"_") {
			d = min(d, 1) // a word too few or too many, as in "drain" for "drain_ms"
		}
		if d < best {
			near, best, ok = candidate, d, true
		}
	}
	return near, ok
}

// distance counts the insertions, deletions, changes and swaps of neighbouring
// bytes that turn a into b.
func distance(a, b string) int {
	older, prev, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, prev, row = prev, row, older
		row[0] = i + 1
		for j := range len(b) {
			change := prev[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, prev[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
