package emitted

import (
	"bufio"
	"errors"
	"io"
	"slices"
	"unsafe"
)

// This file and onebyone.go are also compiled into the program that runs emitted
// packages, so they import only the standard library.

// A message is a count, and that many numbers, all as float64 in this machine's order. A request is the
// message (operation, t, h), then the states, the normals and the uniforms. Its
// answer is one message.
const (
	stepRequest = iota
	flowRequest
	noiseRequest
	takeOverRequest
)

// pipe sends and receives messages, and keeps its first error.
type pipe struct {
	in    *bufio.Reader
	out   *bufio.Writer
	count [1]float64
	err   error
}

func newPipe(in io.Reader, out io.Writer) *pipe {
	return &pipe{in: bufio.NewReaderSize(in, 1<<16), out: bufio.NewWriterSize(out, 1<<16)}
}

// raw returns the memory of some numbers.
func raw(v []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(v))), 8*len(v))
}

func (p *pipe) send(messages ...[]float64) {
	for _, m := range messages { // Flush reports the errors
		p.count[0] = float64(len(m))
		_, _ = p.out.Write(raw(p.count[:]))
		_, _ = p.out.Write(raw(m))
	}
	if p.err == nil {
		p.err = p.out.Flush()
	}
}

// receive reads a message into dst, which grows if it must.
func (p *pipe) receive(dst []float64) []float64 {
	read := func(v []float64) {
		if p.err == nil {
			_, p.err = io.ReadFull(p.in, raw(v))
		}
	}
	read(p.count[:])
	if p.err != nil {
		return dst[:0]
	}
	dst = slices.Grow(dst[:0], int(p.count[0]))[:int(p.count[0])]
	read(dst)
	return dst
}

// Generated is the Model of a generated package.
type Generated interface {
	Model
	Start(x0 []float64) (z, y []float64, t float64)
	Draws() (normals, uniforms int)
}

// Serve says how a model starts and what it draws, then answers requests on n
// paths until its input ends.
func Serve(in io.Reader, out io.Writer, model Generated, x0 []float64, n int) error {
	p, batch := newPipe(in, out), &OneByOne{Model: model, N: n}
	batch.Normals, batch.Uniforms = model.Draws()
	z, y, t := model.Start(x0)
	p.send(z, y, []float64{t, float64(batch.Normals), float64(batch.Uniforms)})
	var request, states, normals, uniforms, result []float64
	for {
		request = p.receive(request)
		if errors.Is(p.err, io.EOF) {
			return nil
		}
		states, normals, uniforms = p.receive(states), p.receive(normals), p.receive(uniforms)
		if p.err != nil {
			return p.err
		}
		switch result = append(result[:0], states...); request[0] {
		case stepRequest:
			batch.Step(result, states, request[1], normals, uniforms)
		case flowRequest:
			batch.Flow(result, request[1], request[2])
		case noiseRequest:
			batch.Noise(result, states, request[1], normals, uniforms)
		case takeOverRequest:
			result = make([]float64, len(y)*n)
			p.err = batch.TakeOver(result, states, request[1])
		}
		p.send(result)
	}
}
