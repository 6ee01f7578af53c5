package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
)

// statusLine shows on a terminal that the command is at work. Whatever is written through it wipes it first.
type statusLine struct {
	sync.Mutex
	terminal io.Writer // nil while nothing is to be shown
	text     string
	shown    int  // the width of what is on the screen
	paused   bool // while standard input is read
}

var busy statusLine

const (
	// A command that takes less than patience shows nothing.
	patience, refresh = time.Second, 200 * time.Millisecond
	barWidth          = 30
)

func (s *statusLine) start(terminal io.Writer) {
	s.terminal = terminal
	go func(began time.Time) {
		time.Sleep(patience)
		for range time.Tick(refresh) {
			s.draw(time.Since(began))
		}
	}(time.Now())
}

func (s *statusLine) draw(elapsed time.Duration) {
	s.Lock()
	defer s.Unlock()
	if s.terminal != nil && !s.paused {
		line := fmt.Sprintf("%4.0f s  %s", elapsed.Seconds(), cmp.Or(s.text, "working"))
		fmt.Fprintf(s.terminal, "\r%-*s", s.shown, line)
		s.shown = max(s.shown, len(line))
	}
}

// wipe needs the lock.
func (s *statusLine) wipe() {
	if s.shown > 0 {
		fmt.Fprintf(s.terminal, "\r%*s\r", s.shown, "")
		s.shown = 0
	}
}

func (s *statusLine) stop() {
	s.Lock()
	defer s.Unlock()
	s.wipe()
	s.terminal = nil
}

func (s *statusLine) set(text string) {
	s.Lock()
	defer s.Unlock()
	s.text = text
}

func (s *statusLine) pause(paused bool) {
	s.Lock()
	defer s.Unlock()
	s.wipe()
	s.paused = paused
}

type wiping struct {
	*statusLine
	to io.Writer
}

func (s *statusLine) around(w io.Writer) io.Writer { return wiping{s, w} }

func (w wiping) Write(p []byte) (int, error) {
	w.Lock()
	defer w.Unlock()
	w.wipe()
	return w.to.Write(p)
}

// progress returns a function that shows the share of the work that is done, until the context ends.
func progress(ctx context.Context, cmd *cobra.Command) func(share float64) {
	if eventsWanted() {
		return progressEvents(cmd.ErrOrStderr())
	}
	return func(share float64) {
		if full := int(min(max(share, 0), 1) * barWidth); ctx.Err() == nil {
			busy.set("[" + strings.Repeat("#", full) + strings.Repeat(".", barWidth-full) + "]; Ctrl-C shows what is known")
		}
	}
}
