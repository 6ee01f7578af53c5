package spectral

import _ "embed"

// The source of the products and of the functions. Generated packages hold a copy, so that
// they need only the standard library, and agree with the vm.
var (
	//go:embed product.go
	ProductSource string
	//go:embed functions.go
	FunctionsSource string
)
