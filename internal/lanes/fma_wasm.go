package lanes

// fma is x·y + z, rounded twice. WebAssembly has no instruction that rounds once, and math.FMA does it in software, far slower.
func fma(x, y, z float64) float64 { return float64(x*y) + z }

// cancel is x·y + z in a range reduction, where the two nearly cancel and the rounding of x·y would be all that is left.
// Dekker's product recovers it. Nothing overflows for the factors that are used: a whole number and a constant.
func cancel(x, y, z float64) float64 {
	product := float64(x * y)
	xHigh, xLow := halves(x)
	yHigh, yLow := halves(y)
	return (z + product) + (xHigh*yHigh - product + xHigh*yLow + xLow*yHigh + xLow*yLow)
}

// halves splits x into two parts of 26 bits, whose products are exact (Veltkamp).
func halves(x float64) (high, low float64) {
	scaled := float64(x * (1<<27 + 1))
	high = scaled - (scaled - x)
	return high, x - high
}
