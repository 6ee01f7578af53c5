//go:build !wasm

package lanes

import "math"

// fma is x·y + z, rounded once as in the assembly.
func fma(x, y, z float64) float64 { return math.FMA(x, y, z) }

// cancel is fma in a range reduction, where x·y and z nearly cancel.
func cancel(x, y, z float64) float64 { return math.FMA(x, y, z) }
