package emitted

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"math"
)

// This file and onebyone.go are also compiled into the program that runs emitted
// packages, so they import only the standard library.

// A message is a count, and that many float64, little-endian. A request is the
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
	bytes []byte
	err   error
}

func newPipe(in io.Reader, out io.Writer) *pipe {
	return &pipe{in: bufio.NewReaderSize(in, 1<<16), out: bufio.NewWriterSize(out, 1<<16)}
}

func (p *pipe) send(messages ...[]float64) {
	p.bytes = p.bytes[:0]
	for _, m := range messages {
		p.bytes = binary.LittleEndian.AppendUint64(p.bytes, uint64(len(m)))
		for _, v := range m {
			p.bytes = binary.LittleEndian.AppendUint64(p.bytes, math.Float64bits(v))
		}
	}
	if p.err == nil {
		_, _ = p.out.Write(p.bytes) // Flush reports it
		p.err = p.out.Flush()
	}
}

// receive appends a message to dst[:0].
func (p *pipe) receive(dst []float64) []float64 {
	read := func(n int) []byte {
		if p.bytes = append(p.bytes[:0], make([]byte, n)...); p.err == nil {
			_, p.err = io.ReadFull(p.in, p.bytes)
		}
		return p.bytes
	}
	dst = dst[:0]
	for data := read(8 * int(binary.LittleEndian.Uint64(read(8)))); len(data) > 0; data = data[8:] {
		dst = append(dst, math.Float64frombits(binary.LittleEndian.Uint64(data)))
	}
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
		if request = p.receive(request); errors.Is(p.err, io.EOF) {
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
