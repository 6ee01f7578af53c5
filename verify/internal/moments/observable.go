package moments

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Observable returns the system that y = P z obeys, and P. The rows of P are an
// orthonormal basis of the smallest subspace that contains the rows of h and is
// closed under the linear parts of Mean and of all Terms: the modes that a
// function of h·z can see.
//
// If that is everything, the result is s itself and the identity. So it is for
// an invalid s or h, which leaves the other methods to say what is wrong with s.
// If h is zero, P and the system are empty, and the other methods refuse it.
func (s System) Observable(h *mat.Dense) (System, *mat.Dense) {
	if s.Mean == nil || s.Mean.IsEmpty() {
		return s, &mat.Dense{}
	}
	d := s.dim()
	if s.validate() != nil || h == nil || checkMatrix(h, h.RawMatrix().Rows, d, math.MaxFloat64) != nil {
		return s, identity(d)
	}
	if frobenius(h) == 0 {
		return System{Step: s.Step, Mean: &mat.Dense{}}, &mat.Dense{}
	}
	span := s.closure(h)
	if len(span) == d {
		return s, identity(d)
	}
	p := span.matrix()
	lift := mat.NewDense(d+1, len(span)+1, nil) // (z, 1) = lift·(y, 1) on the subspace
	lift.Copy(p.T())
	lift.Set(d, len(span), 1)
	reduced := System{Step: s.Step, Mean: mul(mul(p, s.Mean), lift)}
	if s.Const != nil {
		reduced.Const = congruence(p, s.Const)
		symmetrize(reduced.Const)
	}
	for _, t := range s.Terms {
		reduced.Terms = append(reduced.Terms, Term{t.Weight, mul(mul(p, t.G), lift)})
	}
	return reduced, p
}

// closure runs the observability staircase from the rows of h.
func (s System) closure(h *mat.Dense) basis {
	// A coupling stronger than this is never put down to rounding.
	const maxNeglected = 1e-9

	d := s.dim()
	maps := []*mat.Dense{linear(s.Mean)}
	for _, t := range s.multiplicative() {
		maps = append(maps, t.G)
	}
	rounding := 4 * float64(d+4) * epsilon
	var span basis
	least := span.extend(mat.DenseCopyOf(h), frobenius(h), rounding)
	for done := 0; done < len(span) && len(span) < d; {
		frontier := span[done:].matrix()
		done = len(span)
		for _, a := range maps {
			if norm := frobenius(a); norm > 0 && len(span) < d {
				// A direction found at distance δ is only known to rounding/δ.
				tol := min(rounding/least, maxNeglected)
				least = min(least, span.extend(mul(frontier, a), norm, tol))
			}
		}
	}
	return span
}
