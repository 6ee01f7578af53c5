package figure

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// An axis maps values to [0, 1]. Its ends are coordinates: see coordinate.
type axis struct {
	log    bool
	lo, hi float64
}

func newAxis(log bool) axis { return axis{log, math.Inf(1), math.Inf(-1)} }

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

func (a axis) shows(v float64) bool { return finite(v) && (!a.log || v > 0) }

// headroom scales a linear axis so that no difference or margin overflows.
const headroom = 16

// coordinate is log₁₀ v or v/headroom.
func (a axis) coordinate(v float64) float64 {
	if !a.log {
		return v / headroom
	}
	fraction, exponent := math.Frexp(max(v, 0)) // math.Log10 is wrong for subnormals on amd64
	return math.Log10(fraction) + float64(exponent)*(math.Ln2/math.Ln10)
}

func (a axis) value(coordinate float64) float64 {
	if a.log {
		return min(math.Pow(10, coordinate), math.MaxFloat64)
	}
	return min(max(coordinate*headroom, -math.MaxFloat64), math.MaxFloat64)
}

// unit returns the position of v, clipped to [0, 1].
func (a axis) unit(v float64) float64 {
	return min(max((a.coordinate(v)-a.lo)/(a.hi-a.lo), 0), 1)
}

func (a *axis) include(values ...float64) {
	for _, v := range values {
		if a.shows(v) {
			a.lo, a.hi = min(a.lo, a.coordinate(v)), max(a.hi, a.coordinate(v))
		}
	}
}

// pad adds margins, as shares of the range.
func (a *axis) pad(below, above float64) {
	span := max(a.hi-a.lo, 0)
	a.lo, a.hi = a.lo-below*span, a.hi+above*span
}

// open gives a range to an axis with no data, or data constant up to rounding.
func (a *axis) open() {
	const tiny = 1e-300
	switch size := max(math.Abs(a.lo), math.Abs(a.hi)); {
	case a.lo > a.hi:
		a.lo, a.hi = 0, a.coordinate(10)
	case a.log && a.hi-a.lo < 1e-10:
		a.lo, a.hi = a.lo-0.5, a.hi+0.5
	case !a.log && size < tiny:
		a.lo, a.hi = a.coordinate(-1), a.coordinate(1)
	case !a.log && a.hi-a.lo < 1e-10*size:
		a.lo, a.hi = a.lo-size/10, a.hi+size/10
	}
}

// A tick is a mark on an axis; a minor one has no label.
type tick struct {
	value float64
	label string
}

func (a axis) ticks() []tick {
	if a.log {
		if powers := a.powerTicks(); powers != nil {
			return powers
		}
		if round := a.multiples(1, 2, 5); len(round) >= 3 {
			return labelled(round)
		}
	}
	// Multiples of 1, 2 or 5 times a power of ten: the finest with at most 7 steps.
	rough := (a.value(a.hi)/headroom - a.value(a.lo)/headroom) * (headroom / 7.0)
	if rough < 1e-305 {
		return labelled([]float64{a.value((a.lo + a.hi) / 2)})
	}
	exponent, digit := int(math.Floor(math.Log10(rough))), 10
	for _, d := range []int{5, 2, 1} {
		if decimal(int64(d), exponent) >= rough {
			digit = d
		}
	}
	step := decimal(int64(digit), exponent)
	var values []float64
	for k := math.Ceil(a.value(a.lo) / step); k <= math.Floor(a.value(a.hi)/step); k++ {
		if v := decimal(int64(k)*int64(digit), exponent); a.shows(v) {
			values = append(values, v)
		}
	}
	return labelled(values)
}

// powerTicks labels at most about seven powers of ten. It returns nil if the
// range is too short for them.
func (a axis) powerTicks() []tick {
	powers := a.multiples(1)
	if len(powers) < 2 || a.hi-a.lo < 2 {
		return nil
	}
	stride := 1
	for _, stride = range []int{1, 2, 3, 5, 10, 20, 50, 100} {
		if len(powers) <= 7*stride {
			break
		}
	}
	var ticks []tick
	for _, v := range powers {
		if exponent := int(math.Round(a.coordinate(v))); exponent%stride == 0 {
			ticks = append(ticks, tick{v, powerOfTen(exponent)})
		} else if stride <= 5 {
			ticks = append(ticks, tick{value: v})
		}
	}
	if stride == 1 {
		for _, v := range a.multiples(2, 3, 4, 5, 6, 7, 8, 9) {
			ticks = append(ticks, tick{value: v})
		}
	}
	return ticks
}

// multiples returns the values digit × 10ⁿ on a log axis.
func (a axis) multiples(digits ...int64) []float64 {
	var values []float64
	for n := int(math.Floor(a.lo)); n <= int(math.Ceil(a.hi)); n++ {
		for _, digit := range digits {
			if v := decimal(digit, n); a.shows(v) && a.lo-1e-12 <= a.coordinate(v) && a.coordinate(v) <= a.hi+1e-12 {
				values = append(values, v)
			}
		}
	}
	return values
}

// decimal returns the float64 nearest to m × 10ⁿ, which prints in few digits.
func decimal(m int64, n int) float64 {
	v, _ := strconv.ParseFloat(fmt.Sprintf("%de%d", m, n), 64) // ±Inf if out of range
	return v
}

// labelled writes the values all as decimals, or all with powers of ten.
func labelled(values []float64) []tick {
	size := 0.0
	for _, v := range values {
		size = max(size, math.Abs(v))
	}
	ticks := make([]tick, len(values))
	for i, v := range values {
		text := strconv.FormatFloat(v, 'f', -1, 64)
		if v != 0 && (size < 1e-3 || size >= 1e6) {
			mantissa, exponent, _ := strings.Cut(strconv.FormatFloat(v, 'e', -1, 64), "e")
			n, _ := strconv.Atoi(exponent)
			text = mantissa + "×" + powerOfTen(n)
		}
		ticks[i] = tick{v, strings.ReplaceAll(text, "-", "−")}
	}
	return ticks
}

func powerOfTen(exponent int) string {
	return "10" + strings.Map(func(r rune) rune {
		return []rune(superscripts)[strings.IndexRune("0123456789-", r)]
	}, strconv.Itoa(exponent))
}

// ladderTicks returns ticks at the measured values of a log axis, such as the
// step sizes 0.2, 0.1, 0.05 and 0.025, if they are few and short; else nil.
func ladderTicks(a axis, series []Series) []tick {
	var values []float64
	for _, s := range series {
		if s.Style != Guide {
			values = append(values, s.X...)
		}
	}
	values = slices.DeleteFunc(values, func(v float64) bool { return !a.shows(v) })
	slices.Sort(values)
	values = slices.Compact(values)
	if !a.log || len(values) < 3 || len(values) > 8 {
		return nil
	}
	ticks := labelled(values)
	if slices.ContainsFunc(ticks, func(t tick) bool { return len(t.label) > 9 }) {
		return nil
	}
	return ticks
}
