// Package verify measures the weak error between an optimizer and its modified
// equation at several step sizes, and judges the order from an interval on the
// slope. It also follows both over time.
package verify

import (
	"context"

	"github.com/sme/sme/derive/model"
	"github.com/sme/sme/internal/fault"
	"github.com/sme/sme/verify/internal/emitted"
	"github.com/sme/sme/verify/internal/judge"
	"github.com/sme/sme/verify/internal/local"
	"github.com/sme/sme/verify/internal/paths"
	"github.com/sme/sme/verify/internal/study"
	"github.com/sme/sme/verify/internal/subject"
)

type (
	// Method is a way to take expectations.
	Method = study.Method
	// Engine is what runs the paths.
	Engine = subject.Engine
	// Sampling says how paths are run. Its zero value works.
	Sampling = subject.Sampling
	// Options describe a study of the weak error. Their zero value works.
	Options = study.Options
	// Verdict is what the errors say of an order.
	Verdict = judge.Verdict
	// Heading says what a result is about.
	Heading = subject.Heading
	// Number is a float64 that is null in JSON when it is not finite.
	Number = subject.Number
	// OrderResult is the judgement of one equation.
	OrderResult = study.OrderResult
	// Judgement is what one test function says.
	Judgement = study.Judgement
	// Term is one power of η in the weak error.
	Term = study.Term
	// LocalTest is what the moments of one step say of an equation.
	LocalTest = local.Result
	// Point is the weak error at one step size, at the final time.
	Point = study.Point
)

// The methods. The zero value uses Exact where it applies, unless a number of
// paths or the Go engine is asked for.
const (
	MonteCarlo = study.MonteCarlo
	// Exact solves the moment equations. It needs a rule that is affine on the
	// problem, and a test function that is at most quadratic.
	Exact = study.Exact
)

// The engines. The zero value is VM; in a study of the weak error it also compiles
// the emitted code, if there is a Go toolchain, and replays some paths through it.
const (
	VM = subject.VM // vector kernels in this process
	Go = subject.Go // the code that codegen.Generate writes
)

// The verdicts.
const (
	Confirmed    = judge.Confirmed
	Refuted      = judge.Refuted
	Inconclusive = judge.Inconclusive
	NoError      = judge.NoError // there is no error to measure
)

// Result is the outcome of a study of the weak error: a Heading, the Time that the
// paths ran, and an [OrderResult] for each of its Orders.
type Result study.Result

func (r *Result) inner() *study.Result { return (*study.Result)(r) }

// Verdict returns the worst of the orders' verdicts.
func (r *Result) Verdict() Verdict { return r.inner().Verdict() }

// String returns the equations, the errors and the verdicts, for a reader.
func (r *Result) String() string { return r.inner().String() }

// Rule measures the weak error of a rule's equations on a problem. If ctx ends,
// it returns what is known so far.
func Rule(ctx context.Context, on *model.Instance, opt Options) (_ *Result, err error) {
	defer fault.Catch(&err)
	return resultOf(study.Run(ctx, on, opt, paths.Share{}, emitted.Build))
}

func resultOf(r *study.Record, err error) (*Result, error) {
	if err != nil {
		return nil, err
	}
	return (*Result)(r.Result()), nil
}
