package derive_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/sme/sme/derive"
	"github.com/sme/sme/derive/model"
)

func ExampleDerive() {
	rule, err := model.ParseRule(model.Source{Name: "sgd", Text: "x' = x - eta*grad(f[i], x)"}, nil)
	if err != nil {
		log.Fatal(err)
	}
	equation, err := derive.Derive(rule, derive.Options{Order: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(equation)

	var obstruction *derive.Obstruction
	if _, err := derive.Derive(rule, derive.Options{Order: 3}); errors.As(err, &obstruction) {
		fmt.Println("the best order is", obstruction.MaxOrder)
	}
	// Output:
	//   dX = −(∇f(X) + (η/2) ∇²f(X) ∇f(X)) dt + √η Σ(X)^½ dW
	// the best order is 2
}

func ExampleCheck() {
	rule, err := model.ParseRule(model.Source{Name: "gd", Text: "x' = x - eta*grad(f, x)"}, nil)
	if err != nil {
		log.Fatal(err)
	}
	claim, err := rule.ParseClaim(model.Source{Name: "mine", Text: "dx = -grad(f(x) + eta/2*norm(grad(f, x))^2, x)*dt"}, nil)
	if err != nil {
		log.Fatal(err)
	}
	verdict, err := derive.Check(rule, claim, derive.Options{Order: 2})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(verdict.HoldsToOrder, verdict.Differences[0].Hints[0])
	// Output: 1 the whole coefficient is 2 times what it should be
}
