//go:build clients

package clients_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
)

// The shape of the tiny model.
const (
	width       = 64
	hiddenWidth = 128
	layers      = 2
	heads       = 2
)

// modelWords are all that the tiny model ever says.
var modelWords = []string{"river", "gate", "water", "lock", "weir", "flow", "bank", "mill"}

// tinyModel returns a llama model with random weights, in the GGUF format.
func tinyModel() []byte {
	const normal, unknown, control, rawByte = 1, 2, 3, 6 // types of token
	tokens, types := []string{"<unk>", "<s>", "</s>"}, []int32{unknown, control, control}
	for b := range 256 {
		tokens, types = append(tokens, fmt.Sprintf("<0x%02X>", b)), append(types, rawByte)
	}
	for _, word := range modelWords {
		tokens, types = append(tokens, "▁"+word), append(types, normal)
	}

	var f ggufFile
	f.set("general.architecture", "llama")
	f.set("llama.context_length", uint32(8192))
	f.set("llama.embedding_length", uint32(width))
	f.set("llama.feed_forward_length", uint32(hiddenWidth))
	f.set("llama.block_count", uint32(layers))
	f.set("llama.attention.head_count", uint32(heads))
	f.set("llama.attention.head_count_kv", uint32(heads))
	f.set("llama.attention.layer_norm_rms_epsilon", float32(1e-5))
	f.set("llama.rope.dimension_count", uint32(width/heads))
	f.set("tokenizer.ggml.model", "llama")
	f.set("tokenizer.ggml.tokens", tokens)
	f.set("tokenizer.ggml.token_type", types)
	f.set("tokenizer.ggml.unknown_token_id", uint32(0))
	f.set("tokenizer.ggml.bos_token_id", uint32(1))
	f.set("tokenizer.ggml.eos_token_id", uint32(2))

	random := rand.New(rand.NewPCG(1, 1))
	noise := func(rows, columns int) [][]float32 {
		matrix := make([][]float32, rows)
		for i := range matrix {
			for range columns {
				matrix[i] = append(matrix[i], float32(random.NormFloat64()*0.02))
			}
		}
		return matrix
	}
	ones := [][]float32{slices.Repeat([]float32{1}, width)}

	// Every token is embedded with a large first feature, which the output turns
	// into a strong preference for whole words. So the model's text is valid
	// UTF-8, and it goes on until it is stopped.
	embedding, output := noise(len(tokens), width), noise(len(tokens), width)
	for i := range tokens {
		embedding[i][0], output[i][0] = 1, -4
		if types[i] == normal {
			output[i][0] = 1
		}
	}
	f.add("token_embd", embedding)
	f.add("output_norm", ones)
	f.add("output", output)
	for i := range layers {
		layer := fmt.Sprintf("blk.%d.", i)
		f.add(layer+"attn_norm", ones)
		for _, name := range []string{"attn_q", "attn_k", "attn_v", "attn_output"} {
			f.add(layer+name, noise(width, width))
		}
		f.add(layer+"ffn_norm", ones)
		f.add(layer+"ffn_gate", noise(hiddenWidth, width))
		f.add(layer+"ffn_up", noise(hiddenWidth, width))
		f.add(layer+"ffn_down", noise(width, hiddenWidth))
	}
	return f.bytes()
}

// GGUF's codes for the types of a setting and of a tensor.
const (
	ggufUint32  uint32 = 4
	ggufInt32   uint32 = 5
	ggufFloat32 uint32 = 6
	ggufString  uint32 = 8
	ggufArray   uint32 = 9

	tensorFloat32 uint32 = 0
)

// A ggufFile collects the three sections of a GGUF file, version 3.
type ggufFile struct {
	settings, index, weights  ggufSection
	settingCount, tensorCount uint64
}

func (f *ggufFile) set(key string, value any) {
	f.settingCount++
	switch v := value.(type) {
	case uint32:
		f.settings.put(key, ggufUint32, v)
	case float32:
		f.settings.put(key, ggufFloat32, v)
	case string:
		f.settings.put(key, ggufString, v)
	case []int32:
		f.settings.put(key, ggufArray, ggufInt32, uint64(len(v)), v)
	case []string:
		f.settings.put(key, ggufArray, ggufString, uint64(len(v)))
		for _, s := range v {
			f.settings.put(s)
		}
	default:
		panic(fmt.Sprintf("a GGUF setting cannot be a %T", value))
	}
}

func (f *ggufFile) add(name string, matrix [][]float32) {
	f.tensorCount++
	shape := []uint64{uint64(len(matrix[0])), uint64(len(matrix))}
	f.index.put(name+".weight", uint32(len(shape)), shape, tensorFloat32, uint64(f.weights.Len()))
	f.weights.put(slices.Concat(matrix...))
	f.weights.align()
}

func (f *ggufFile) bytes() []byte {
	var file ggufSection
	file.put([]byte("GGUF"), uint32(3), f.tensorCount, f.settingCount, f.settings.Bytes(), f.index.Bytes())
	file.align()
	file.put(f.weights.Bytes())
	return file.Bytes()
}

type ggufSection struct{ bytes.Buffer }

// put appends strings, and values of a fixed size.
func (s *ggufSection) put(values ...any) {
	for _, value := range values {
		if text, ok := value.(string); ok {
			s.put(uint64(len(text)), []byte(text))
		} else if err := binary.Write(s, binary.LittleEndian, value); err != nil {
			panic(err)
		}
	}
}

func (s *ggufSection) align() {
	for s.Len()%32 != 0 {
		s.WriteByte(0)
	}
}
