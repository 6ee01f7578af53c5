// Package algebra is a symbolic engine for tensors of any dimension: canonical
// forms, derivatives, expectations and series in √η.
//
// An expression is a sum of terms. A term is an exact rational times a network
// of factors joined by indices. An index may join any number of factors, which
// gives entry-by-entry products, diagonals and traces with no special cases. A
// random draw is an index too: an expectation sums over it.
//
// Values are immutable, and their order does not depend on the process. Work
// that is too large or undefined panics with an [Error], which [Try] catches.
package algebra

import (
	"crypto/sha256"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/sme/sme/internal/formula"
)

// Limits on the size of an expression.
const (
	maxTerms    = 20_000
	maxProducts = 200_000 // of pairs of terms, in one operation
	maxIndices  = 120     // in one term
	maxWritten  = 20_000  // factors in one atom, with its arguments written out
	maxWork     = 600_000 // factors formed in one operation, or kept in one calculation
)

// Budget bounds a calculation of many steps, each of which is within the limits.
// Its zero value is ready to use.
type Budget struct{ spent int }

// Keep counts an intermediate result, and returns it.
func (b *Budget) Keep(e Expr) Expr {
	for _, t := range e.terms {
		b.spend(t)
	}
	return e
}

func (b *Budget) spend(t *term) {
	b.spent += 1 + len(t.factors)
	if b.spent > maxWork {
		tooLarge()
	}
}

// Error says why a calculation cannot be done.
type Error struct {
	Message string
	// At lists the formulas that were being expanded, innermost first.
	At []*formula.Node
}

func (e *Error) Error() string { return e.Message }

func fail(format string, args ...any) { panic(&Error{Message: fmt.Sprintf(format, args...)}) }

func tooLarge() {
	fail("the calculation passes the size limit (%d terms in a result, %d factors on the way); try a lower order", maxTerms, maxWork)
}

// Try runs f, and returns the *Error that stopped it, if any.
func Try(f func()) (err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case *Error:
			err = r
		default:
			panic(r)
		}
	}()
	f()
	return nil
}

// Expr is a tensor in canonical form. The zero value is the scalar 0.
type Expr struct {
	axes  []int   // the size of each free index
	terms []*term // sorted by key
}

// Number returns a constant.
func Number(num, den int) Expr { return constant(big.NewRat(int64(num), int64(den))) }

func constant(v *big.Rat) Expr {
	if v.Sign() == 0 {
		return Expr{}
	}
	return Expr{terms: []*term{{coef: v}}}
}

// IsZero reports whether e has no terms.
func (e Expr) IsZero() bool { return len(e.terms) == 0 }

// Len returns the number of terms.
func (e Expr) Len() int { return len(e.terms) }

// Terms returns each term as an expression.
func (e Expr) Terms() []Expr {
	out := make([]Expr, len(e.terms))
	for i := range e.terms {
		out[i] = Expr{e.axes, e.terms[i : i+1 : i+1]}
	}
	return out
}

// Equal reports whether two expressions have the same canonical form.
func (e Expr) Equal(o Expr) bool {
	return slices.EqualFunc(e.terms, o.terms, func(a, b *term) bool { return a.key == b.key && a.coef.Cmp(b.coef) == 0 })
}

// Rational returns the value of a constant.
func (e Expr) Rational() (*big.Rat, bool) {
	if e.IsZero() {
		return new(big.Rat), true
	}
	return e.terms[0].coef, len(e.terms) == 1 && len(e.terms[0].factors) == 0
}

// Monomial splits a single term into its coefficient and the rest.
func (e Expr) Monomial() (*big.Rat, Expr) {
	t := e.terms[0]
	return t.coef, Expr{e.axes, []*term{t.withCoef(one)}}
}

// Coefficient returns the number that multiplies the monomial m in e.
func (e Expr) Coefficient(m Expr) *big.Rat {
	i, ok := slices.BinarySearchFunc(e.terms, m.terms[0], byKey)
	if !ok {
		return new(big.Rat)
	}
	return e.terms[i].coef
}

func byKey(a, b *term) int { return strings.Compare(a.key, b.key) }

// Scale returns c·e.
func (e Expr) Scale(c *big.Rat) Expr {
	out := Expr{axes: e.axes}
	if c.Sign() != 0 {
		for _, t := range e.terms {
			out.terms = append(out.terms, t.withCoef(mulRat(c, t.coef)))
		}
	}
	return out
}

// Times returns e·num/den.
func (e Expr) Times(num, den int) Expr { return e.Scale(big.NewRat(int64(num), int64(den))) }

// Add returns a sum. Scalars broadcast.
func Add(parts ...Expr) Expr {
	s := sum{axes: widest(parts)}
	for _, p := range parts {
		s.addAll(p)
	}
	return s.expr()
}

// Sub returns a − b.
func Sub(a, b Expr) Expr { return Add(a, b.Times(-1, 1)) }

func widest(parts []Expr) (axes []int) {
	for _, p := range parts {
		if len(p.axes) > len(axes) {
			axes = p.axes
		}
	}
	return axes
}

// Mul returns the entry-by-entry product. Scalars broadcast.
func Mul(parts ...Expr) Expr {
	out := parts[0]
	for _, p := range parts[1:] {
		out = contract(widest([]Expr{out, p}), nil, out, firstAxes(len(out.axes)), p, firstAxes(len(p.axes)))
	}
	return out
}

// Outer returns u wᵀ, or the plain product if either is a scalar.
func Outer(u, w Expr) Expr {
	if len(u.axes) == 0 || len(w.axes) == 0 {
		return Mul(u, w)
	}
	return Einsum("i,j->ij", u, w)
}

// Einsum contracts two tensors by a pattern like "ij,j->i". A letter may repeat
// within an operand.
func Einsum(pattern string, a, b Expr) Expr {
	operands, result, _ := strings.Cut(pattern, "->")
	left, right, _ := strings.Cut(operands, ",")
	axes := make([]int, len(result))
	var summed []binder
	place := map[rune]index{}
	slots := func(letters string, e Expr) (out []index) {
		for k, r := range letters {
			if i := strings.IndexRune(result, r); i >= 0 {
				axes[i], place[r] = e.axes[k], index(i)
			} else if _, ok := place[r]; !ok {
				place[r] = bound + index(len(summed))
				summed = append(summed, entries(e.axes[k]))
			}
			out = append(out, place[r])
		}
		return out
	}
	at, bt := slots(left, a), slots(right, b)
	return contract(axes, summed, a, at, b, bt)
}

func contract(axes []int, summed []binder, a Expr, at []index, b Expr, bt []index) Expr {
	if len(a.terms)*len(b.terms) > maxProducts {
		tooLarge()
	}
	s := sum{axes: axes}
	for _, x := range a.terms {
		for _, y := range b.terms {
			t := &term{coef: one, binders: slices.Clone(summed)}
			t.absorb(x, at, nil)
			t.absorb(y, bt, nil)
			s.put(t)
		}
	}
	return s.expr()
}

// sum collects like terms.
type sum struct {
	axes   []int
	terms  map[string]*term
	budget Budget
}

// add adds a canonical term.
func (s *sum) add(t *term) {
	if s.terms == nil {
		s.terms = map[string]*term{}
	}
	if old, ok := s.terms[t.key]; ok {
		t = t.withCoef(new(big.Rat).Add(old.coef, t.coef))
	}
	s.terms[t.key] = t
	s.budget.spend(t)
	if len(s.terms) > maxTerms {
		tooLarge()
	}
}

func (s *sum) addAll(e Expr) {
	for _, t := range e.terms {
		s.add(t)
	}
}

func (s *sum) expr() Expr {
	e := Expr{axes: s.axes}
	for _, t := range s.terms {
		if t.coef.Sign() != 0 {
			e.terms = append(e.terms, t)
		}
	}
	slices.SortFunc(e.terms, byKey)
	return e
}

// single returns the canonical form of one term, which it consumes.
func single(axes []int, t *term) Expr {
	s := sum{axes: axes}
	s.put(t)
	return s.expr()
}

func (e Expr) digest() formula.Digest {
	b := fmt.Append(nil, e.axes)
	for _, t := range e.terms {
		b = fmt.Append(b, len(t.key), ":", t.key, t.coef.RatString(), ";")
	}
	h := sha256.Sum256(b)
	return formula.Digest(h[:16])
}

var one = big.NewRat(1, 1)

func mulRat(a, b *big.Rat) *big.Rat {
	switch {
	case a == one:
		return b
	case b == one:
		return a
	}
	c := new(big.Rat).Mul(a, b)
	if c.Num().BitLen()+c.Denom().BitLen() > 1<<15 {
		fail("the numbers in this calculation grow too large")
	}
	return c
}
