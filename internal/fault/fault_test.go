package fault

import (
	"errors"
	"io"
	"math/big"
	"strings"
	"testing"
)

func invertZero() { new(big.Rat).Inv(new(big.Rat)) }

func TestAPanicBecomesAnErrorThatNamesItsOrigin(t *testing.T) {
	err := Guard(func() error {
		defer func() { panic(recover()) }()
		invertZero()
		return nil
	})
	var caught *Error
	if !errors.As(err, &caught) || caught.Cause != "division by zero" || !strings.HasPrefix(caught.Place, "fault.invertZero (") {
		t.Errorf("got %v", err)
	}
}

func TestOtherResultsPass(t *testing.T) {
	for _, want := range []error{nil, io.EOF} {
		if got := Guard(func() error { return want }); !errors.Is(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
