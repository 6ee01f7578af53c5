package model_test

import (
	"fmt"
	"log"

	"github.com/sme/sme/derive/model"
)

func ExampleRule_On() {
	rule, err := model.ParseRule(model.Source{Name: "decay", Text: "param c = 1\nx -= eta*(grad(f[i], x) + c*x)"}, model.Values{"c": 0.5})
	if err != nil {
		log.Fatal(err)
	}
	on, err := rule.On(model.Source{Name: "line", Text: "noise y ~ rows([1, 2, 4])\nf(x) = (x[0] - y)^2/2\nstart x = [0]"})
	if err != nil {
		log.Fatal(err)
	}
	rows, _ := on.Problem.Shape()
	fmt.Println(rule.Params[0].Value, on.Problem.Dim, rows)
	// Output: 0.5 1 3
}
