package catalog_test

import (
	"fmt"

	"github.com/sme/sme/derive/catalog"
)

func ExampleRule() {
	source, _ := catalog.Rule("sgd")
	fmt.Print(source.Text)
	// Output:
	// # Stochastic gradient descent.
	// x' = x - eta*grad(f[i], x)
}
