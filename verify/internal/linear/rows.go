package linear

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"sync"

	"github.com/sme/sme/internal/each"
	"github.com/sme/sme/internal/formula"
	"github.com/sme/sme/internal/lanes"
	"github.com/sme/sme/internal/numeric"
	"github.com/sme/sme/internal/spectral"
	"github.com/sme/sme/internal/vm"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// maxGram bounds the entries of [Jacobian | value] whose second moments are summed.
	maxGram = 1000
	// rowBlock is how many rows run at once.
	rowBlock = 256
)

// overRows is a map that draws one row of a large table, on the vm. Each row is a path. The means
// within it are a map of their own, so that they are taken once and not for each block of rows.
type overRows struct {
	sync.Mutex
	*Map
	means   *Map
	symbols []*formula.Node // the inputs, and then those that stand for the means
	// value and slope give the map, and its derivative along the symbols' tangents.
	value, slope *vm.Machine
}

func tangent(symbol *formula.Node) *formula.Node {
	return formula.Symbol("tangent of "+symbol.Name, symbol.Shape)
}

func (m *Map) compileOverRows() *overRows {
	r := &overRows{Map: m, symbols: slices.Clone(m.inputs)}
	var means []*formula.Node
	named := map[*formula.Node]*formula.Node{}
	var hide func(n *formula.Node) *formula.Node
	hide = func(n *formula.Node) *formula.Node {
		switch {
		case named[n] != nil:
		case n.Op != formula.OpMean:
			named[n] = n.With(each.Of(n.Args, hide)...)
		case len(n.Free()) > 0:
			named[n] = n
		default:
			named[n] = formula.Symbol("mean "+strconv.Itoa(len(means)), n.Shape)
			means, r.symbols = append(means, n), append(r.symbols, named[n])
		}
		return named[n]
	}
	values, tangents := each.Of(m.values, hide), map[*formula.Node]*formula.Node{}
	for _, z := range r.symbols {
		tangents[z] = tangent(z)
	}
	r.means = newMap(append(means, formula.Int(0)), m.inputs) // gonum has no empty matrix
	r.means.useVM()
	r.value = machine(values, rowBlock)
	r.slope = machine(each.Of(values, func(n *formula.Node) *formula.Node { return formula.Directional(n, tangents) }), rowBlock)
	if r.value == nil || r.slope == nil {
		return nil
	}
	return r
}

// points returns, for each column of the Jacobian, the values of all symbols and of their tangents.
func (r *overRows) points(constants numeric.Point, z []float64) (points []numeric.Point, err error) {
	means, err := r.means.Affine(constants, z)
	if err != nil {
		return nil, err
	}
	for column := range r.In {
		point, values := maps.Clone(constants), slices.Concat(z, mat.Col(nil, r.In, means))
		along := append(make([]float64, r.In), mat.Col(nil, column, means)...)
		along[column] = 1
		for _, symbol := range r.symbols {
			size := symbol.Shape.Len()
			point[symbol.Name], point[tangent(symbol).Name] = values[:size], along[:size]
			values, along = values[size:], along[size:]
		}
		points = append(points, point)
	}
	return points, nil
}

// moments returns the mean and the covariance of the entries of the given columns of the Jacobian, and then of the value.
func (r *overRows) moments(at numeric.Point, columns []numeric.Point) (mean []float64, covariance *mat.SymDense) {
	r.Lock()
	defer r.Unlock()
	rows, size := r.labels[0].Shape.Rows, r.Out*(len(columns)+1)
	numbers, block, flipped := lanes.Alloc(rowBlock), lanes.Alloc(size*rowBlock), lanes.Alloc(size*rowBlock)
	centre, sums, squares := make([]float64, size), make([]float64, size), lanes.Alloc(size*size)
	for _, m := range []*vm.Machine{r.value, r.slope} {
		if v := m.Draws[r.labels[0]]; v != nil {
			v.Data = numbers
		}
	}
	for first := 0; first < rows; first += rowBlock {
		count := min(rowBlock, rows-first)
		for p := range numbers {
			numbers[p] = float64(first + min(p, count-1))
		}
		for column, point := range columns {
			run(block[column*r.Out*rowBlock:], r.slope, point)
		}
		run(block[len(columns)*r.Out*rowBlock:], r.value, at)
		for j := range size {
			entry := block[j*rowBlock:][:rowBlock]
			if first == 0 { // sums are taken about the first block's mean, lest they cancel
				centre[j] = floats.Sum(entry) / rowBlock
			}
			lanes.Affine(entry, entry, 1, -centre[j])
			clear(entry[count:])
			sums[j] += floats.Sum(entry)
		}
		spectral.Transpose(flipped, block, size, rowBlock)
		lanes.MatVecAdd(squares, squares, block, flipped, 0, nil, size, rowBlock, size)
	}
	floats.Scale(1/float64(rows), sums)
	floats.Scale(1/float64(rows), squares)
	covariance = mat.NewSymDense(size, squares)
	covariance.SymRankOne(covariance, -1, mat.NewVecDense(size, sums))
	return floats.AddTo(sums, sums, centre), covariance
}

// law stands for the rows by the eigenvectors of that covariance, which have the same second moments.
func (r *overRows) law(constants numeric.Point, z []float64) (l law, err error) {
	points, err := r.points(constants, z)
	if err != nil {
		return l, err
	}
	mean, covariance := r.moments(points[0], points)
	matrix := func(entries []float64) *mat.Dense { return mat.DenseCopyOf(mat.NewDense(r.In+1, r.Out, entries).T()) }
	l.mean = matrix(mean)
	var eig mat.EigenSym
	var vectors mat.Dense
	if err := checkFinite(l.mean); err != nil {
		return l, err
	}
	converged := numeric.Finite(covariance.RawSymmetric().Data) && eig.Factorize(covariance, true)
	if !converged {
		return l, errors.New("the noise has no finite variance at this point")
	}
	eig.VectorsTo(&vectors)
	values := eig.Values(nil)
	for k, weight := range values {
		if weight <= roundedEigenvalue*values[len(values)-1] {
			weight = 0
		}
		l.outcomes = append(l.outcomes, outcome{weight, matrix(mat.Col(nil, k, &vectors))})
	}
	return l, nil
}

// spread returns the mean and the covariance of a map's value.
func (m *Map) spread(constants numeric.Point, z []float64) ([]float64, *mat.Dense, error) {
	r := m.overRows()
	if r == nil {
		return m.at(constants, z).spread(finePoints)
	}
	means, err := r.means.Value(constants, z)
	if err != nil {
		return nil, nil, err
	}
	point := m.point(constants, z)
	for _, symbol := range r.symbols[len(m.inputs):] {
		point[symbol.Name], means = means[:symbol.Shape.Len()], means[symbol.Shape.Len():]
	}
	mean, covariance := r.moments(point, nil)
	return mean, mat.DenseCopyOf(covariance), nil
}
