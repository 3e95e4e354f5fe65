#include "textflag.h"

// A byte may follow a backslash if the entries for its two halves share a bit:
// 1 is " and /, 2 is the backslash, 4 is b, f and n, and 8 is r and t.
DATA lowHalf<>+0(SB)/8, $0x00040008000d0000
DATA lowHalf<>+8(SB)/8, $0x0104000200000000
GLOBL lowHalf<>(SB), RODATA|NOPTR, $16
DATA highHalf<>+0(SB)/8, $0x0804020000010000
DATA highHalf<>+8(SB)/8, $0
GLOBL highHalf<>(SB), RODATA|NOPTR, $16

DATA bytes<>+0(SB)/4, $0x0f1f5c22
GLOBL bytes<>(SB), RODATA|NOPTR, $4

#define ODD $0xaaaaaaaa

// func skipVectors(src []byte, i int) int
//
// In each mask, bit n stands for byte n of the block.
TEXT ·skipVectors(SB), NOSPLIT, $0-40
	MOVQ src_base+0(FP), SI
	MOVQ src_len+8(FP), DI
	MOVQ i+24(FP), AX
	SUBQ $32, DI // where the last block may start
	XORL R8, R8  // 1 if the block's first byte is escaped

	VPBROADCASTB   bytes<>+0(SB), Y8  // quote
	VPBROADCASTB   bytes<>+1(SB), Y9  // backslash
	VPBROADCASTB   bytes<>+2(SB), Y10 // the last control character
	VPBROADCASTB   bytes<>+3(SB), Y11 // a byte's low half
	VBROADCASTI128 lowHalf<>(SB), Y12
	VBROADCASTI128 highHalf<>(SB), Y13
	VPXOR          Y14, Y14, Y14

block:
	CMPQ    AX, DI
	JGT     done
	VMOVDQU (SI)(AX*1), Y0

	// BX: backslashes. CX: quotes and control characters.
	VPCMPEQB  Y9, Y0, Y1
	VPMOVMSKB Y1, BX
	VPCMPEQB  Y8, Y0, Y1
	VPMINUB   Y10, Y0, Y2
	VPCMPEQB  Y0, Y2, Y2
	VPOR      Y1, Y2, Y1
	VPMOVMSKB Y1, CX

	// DX: bytes that may not follow a backslash.
	VPSHUFB   Y0, Y12, Y1
	VPSRLW    $4, Y0, Y2
	VPAND     Y11, Y2, Y2
	VPSHUFB   Y2, Y13, Y2
	VPAND     Y1, Y2, Y1
	VPCMPEQB  Y14, Y1, Y1
	VPMOVMSKB Y1, DX

	// In a run of backslashes every second one starts an escape. The borrow of
	// a subtraction travels along each run, and leaves in R10 those that do,
	// together with the byte after the run if the last one does.
	MOVL R8, R9
	NOTL R9
	ANDL BX, R9
	LEAL (R9)(R9*1), R10
	ORL  ODD, R10
	SUBL R9, R10
	XORL ODD, R10

	// R9: escaped bytes.
	MOVL BX, R9
	ORL  R8, R9
	XORL R10, R9

	// CX: where to stop. That is DX for escaped bytes, and CX for the others.
	XORL CX, DX
	ANDL R9, DX
	XORL DX, CX
	JNZ  stop

	ANDL BX, R10
	SHRL $31, R10
	MOVL R10, R8
	ADDQ $32, AX
	JMP  block

stop:
	BSFL CX, CX
	ADDQ CX, AX
	SHRL CX, R9
	ANDL $1, R9
	MOVL R9, R8

done:
	SUBQ R8, AX // back to the backslash
	VZEROUPPER
	MOVQ AX, ret+32(FP)
	RET
