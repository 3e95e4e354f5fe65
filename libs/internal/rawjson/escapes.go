package rawjson

// Source code has an escape every few bytes, at offsets that no branch predictor
// can guess. A state machine takes such text at a steady cycle or so per byte.
//
// A state is an offset in bits: the state after byte c is in steps[c] there.
const (
	halted = stateBits * iota // at a closing quote, an error or a possible surrogate
	inText
	afterBackslash
	afterU
	afterDigit1
	afterDigit2
	afterDigit3

	stateBits = 6
	stateMask = 1<<stateBits - 1
)

var steps = func() (steps [256]uint64) {
	for c := ' '; c < 256; c++ {
		if c != '"' && c != '\\' {
			steps[c] |= inText << inText
		}
		if unescaped[c] != 0 {
			steps[c] |= inText << afterBackslash
		}
	}
	steps['\\'] |= afterBackslash << inText
	steps['u'] |= afterU << afterBackslash
	for _, c := range "0123456789abcdefABCDEF" {
		if c|0x20 != 'd' {
			steps[c] |= afterDigit1 << afterU
		}
		steps[c] |= afterDigit2<<afterDigit1 | afterDigit3<<afterDigit2 | inText<<afterDigit3
	}
	return steps
}()

// The machine takes over once sampleEscapes escapes in a row lie less than
// denseGap bytes apart on average. Sparser text is faster a word at a time.
const sampleEscapes, denseGap = 8, 48

// skipEscapes passes whole blocks of a string's content from i, up to the one in
// which the machine halts. It returns an offset that is not inside an escape.
func skipEscapes(src []byte, i int) int {
	const blockSize = 32
	state := uint64(inText)
	for ; i+blockSize <= len(src); i += blockSize {
		s, block := state, (*[blockSize]byte)(src[i:])
		for j := 0; j < blockSize; j += 8 {
			b := (*[8]byte)(block[j:]) // unrolled, since a branch costs as much as a step
			s = steps[b[0]] >> (s & stateMask)
			s = steps[b[1]] >> (s & stateMask)
			s = steps[b[2]] >> (s & stateMask)
			s = steps[b[3]] >> (s & stateMask)
			s = steps[b[4]] >> (s & stateMask)
			s = steps[b[5]] >> (s & stateMask)
			s = steps[b[6]] >> (s & stateMask)
			s = steps[b[7]] >> (s & stateMask)
		}
		if s&stateMask == halted {
			break
		}
		state = s & stateMask
	}
	// Each state after inText is one byte further into an escape.
	return i - int(state-inText)/stateBits
}
