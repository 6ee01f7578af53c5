// Package lanes holds the float64 vector kernels with which a straight-line program runs over many
// Monte Carlo paths at once, one path in each lane.
//
// AVX-512 or AVX2 with FMA is chosen at start-up, and pure Go elsewhere. The environment variable
// SME_SIMD (avx512, avx2 or go) caps the choice; any other value selects go. All three round in the
// same order and so give the same bits, apart from the payload of a NaN and from Sin and Cos
// beyond 2³⁰, which come from package math and may depend on the architecture. WebAssembly has no
// fused multiply-add, so its last bits differ; see fma_wasm.go.
//
// Elementwise kernels fill all of dst and panic if an input is shorter. The slice dst may be
// identical to an input but must not overlap one otherwise. Any length works, multiples of 32 are
// fastest, and a lane's result does not depend on its position. Only Alloc, and building a
// Polynomial, allocate.
package lanes

//go:generate go run -C asm . -dir ..

import (
	"os"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/cpu"
)

const (
	portable uint8 = iota
	avx2
	avx512
)

var kinds = []string{portable: "go", avx2: "avx2", avx512: "avx512"}

// level is the instruction set in use. The assembly reads it too.
var level = min(supported(), limit(os.Getenv("SME_SIMD")))

func supported() uint8 {
	switch {
	case runtime.GOARCH != "amd64" || !cpu.X86.HasAVX2 || !cpu.X86.HasFMA:
		return portable
	case cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ:
		return avx512
	}
	return avx2
}

func limit(name string) uint8 {
	if name == "" {
		return avx512
	}
	return uint8(max(slices.Index(kinds, name), 0))
}

// Kind names the kernels in use: "avx512", "avx2" or "go".
func Kind() string { return kinds[level] }

// Alloc returns n zeros that start on a 64-byte boundary.
func Alloc(n int) []float64 {
	s := heap(n + 7)
	skip := int(-uintptr(unsafe.Pointer(&s[0])) % 64 / 8)
	return s[skip : skip+n : skip+n]
}

// heap keeps Alloc's memory off the stack, which can move and lose its alignment.
//
//go:noinline
func heap(n int) []float64 { return make([]float64, n) }

// start returns the address of s, which must hold n values.
func start(s []float64, n int) *float64 {
	if len(s) < n {
		panic("lanes: slice too short")
	}
	return unsafe.SliceData(s)
}
