//go:build js && wasm

// Command wasm is the engine as the playground's worker runs it. It hands the worker's function serve two of its own:
// respond(request, progress, done), whose request and answer are JSON, and stop().
package main

import (
	"context"
	"encoding/json"
	"runtime/debug"
	"syscall/js"
	"time"

	"github.com/sme/sme/internal/playground"
)

const (
	// breath is how often a run reports its progress and lets the worker take messages.
	breath = 100 * time.Millisecond
	// gcPercent trades memory for time: the collector shares the one thread, and the live heap is a few megabytes.
	gcPercent = 400
	// memoryLimit makes it collect harder well before WebAssembly's 4 GB.
	memoryLimit = 1 << 30
)

func main() {
	debug.SetGCPercent(gcPercent)
	debug.SetMemoryLimit(memoryLimit)
	cancel := func() {}
	respond := js.FuncOf(func(_ js.Value, args []js.Value) any {
		ctx, end := context.WithCancel(context.Background())
		cancel = end
		go func() {
			defer end()
			args[2].Invoke(answer(ctx, args[0].String(), args[1]))
		}()
		return nil
	})
	stop := js.FuncOf(func(js.Value, []js.Value) any {
		cancel()
		return nil
	})
	js.Global().Call("serve", respond, stop)
	select {}
}

func answer(ctx context.Context, text string, progress js.Value) string {
	var request playground.Request
	err := json.Unmarshal([]byte(text), &request)
	if err != nil {
		return encode(playground.Answer{Refusals: []playground.Remark{{Message: "the request cannot be read: " + err.Error()}}})
	}
	var last time.Time
	return encode(playground.Respond(ctx, request, func(share float64) {
		if time.Since(last) < breath {
			return
		}
		progress.Invoke(share)
		time.Sleep(time.Millisecond) // Go returns to the worker's event loop only when every goroutine waits
		last = time.Now()
	}))
}

func encode(a playground.Answer) string {
	data, _ := json.Marshal(a) // it holds only strings and whole numbers
	return string(data)
}
