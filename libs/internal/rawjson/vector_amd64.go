package rawjson

import "golang.org/x/sys/cpu"

var hasVectors = cpu.X86.HasAVX2

// skipVectors passes a string's content from i, 32 bytes at a time, for as long
// as it is plain text and two-byte escapes. It stops at anything else, or near
// the end of src, at an offset that is not inside an escape.
//
//go:noescape
func skipVectors(src []byte, i int) int
