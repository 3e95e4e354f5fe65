//go:build !amd64

package rawjson

var hasVectors = false

func skipVectors(_ []byte, i int) int { return i }
