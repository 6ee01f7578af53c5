package lanes

// Operand points to a slice, which may change between evaluations. It has a value for each entry,
// unless Scalar says that it has one for all.
type Operand struct {
	Data   *[]float64
	Scalar bool
}

// A Polynomial is a sum of products over vectors in lanes, evaluated in one pass. It is not safe
// for concurrent use.
type Polynomial struct {
	Finish Finish

	size, n  int
	operands []Operand
	lengths  []int
	slots    []slot // of each term: its weight, then its factors
	mixed    bool   // some operand is not like dst, so the entries are taken one by one
}

// Finish is what is done to a Polynomial's sums in the same pass.
type Finish int

// They can be combined.
const (
	Root Finish = 1 << iota
	Reciprocal
)

// slot is an operand as the assembly reads it.
type slot struct {
	at      *float64
	mask    int // of an entry's offset: 0 for a scalar, and otherwise −1
	factors int // of a weight's term
}

// NewPolynomial returns the zero of size entries in each of n lanes.
func NewPolynomial(size, n int) *Polynomial {
	area(size, n)
	return &Polynomial{size: size, n: n}
}

// Add appends the term weight[j]·Π factor[j*n+p]. The product is taken from the left, and its last
// multiplication is fused with the addition.
func (s *Polynomial) Add(weight Operand, factors ...Operand) {
	s.push(weight, 1, len(factors))
	s.mixed = s.mixed || !weight.Scalar
	for _, f := range factors {
		s.push(f, s.n, 0)
		s.mixed = s.mixed || f.Scalar
	}
}

func (s *Polynomial) push(o Operand, length, factors int) {
	mask := 0
	if !o.Scalar {
		mask, length = -1, length*s.size
	}
	s.operands, s.lengths, s.slots = append(s.operands, o), append(s.lengths, length), append(s.slots, slot{mask: mask, factors: factors})
}

// Eval sets dst[j*n+p] to the sum of the terms. The slice dst may be a factor of its own size.
func (s *Polynomial) Eval(dst []float64) {
	size, n := s.size, s.n
	out := start(dst, size*n)
	for k, o := range s.operands {
		s.slots[k].at = start(*o.Data, s.lengths[k])
	}
	if !s.mixed {
		size, n = 1, size*n
	}
	if level != portable && size*n > 0 && s.slots != nil {
		polynomialVector(out, &s.slots[0].at, len(s.slots), size, n, int(s.Finish))
		return
	}
	for j := range size {
		for p := 0; p < n; p += chunk {
			s.evalChunk(dst[j*n+p:][:min(chunk, n-p)], j, j*n, p)
		}
	}
}

// chunk is how many lanes the portable code takes at a time.
const chunk = 32

func (s *Polynomial) evalChunk(dst []float64, entry, row, lane int) {
	var sums, products [chunk]float64
	sum, product := sums[:len(dst)], products[:len(dst)]
	factor := func(k int) []float64 { return (*s.operands[k].Data)[row&s.slots[k].mask+lane:][:len(dst)] }
	for k := 0; k < len(s.slots); k += 1 + s.slots[k].factors {
		weight, count := (*s.operands[k].Data)[entry&s.slots[k].mask], s.slots[k].factors
		switch count {
		case 0:
			for p := range sum {
				sum[p] += weight
			}
			continue
		case 1:
			for p, v := range factor(k + 1) {
				sum[p] = fma(weight, v, sum[p])
			}
			continue
		}
		// The weight goes in with the first pass; after that the scale is 1, which rounds nothing.
		head, scale := factor(k+1), weight
		for f := 2; f < count; f++ {
			for p, v := range factor(k + f) {
				product[p] = scale * head[p] * v
			}
			head, scale = product, 1
		}
		for p, v := range factor(k + count) {
			sum[p] = fma(scale*head[p], v, sum[p])
		}
	}
	if s.Finish&Root != 0 {
		Sqrt(sum, sum)
	}
	if s.Finish&Reciprocal != 0 {
		Recip(sum, 1, sum)
	}
	copy(dst, sum)
}
