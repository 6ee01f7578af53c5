package main

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestStatusLineGivesWayToOutput(t *testing.T) {
	var screen strings.Builder
	s := &statusLine{terminal: &screen}
	s.draw(2 * time.Second)
	fmt.Fprintln(s.around(&screen), "a note")
	s.pause(true)
	s.draw(3 * time.Second)
	s.pause(false)
	s.set("half")
	s.draw(4 * time.Second)
	s.stop()
	s.draw(5 * time.Second)
	if want := "\r   2 s  working\r               \ra note\n\r   4 s  half\r            \r"; screen.String() != want {
		t.Errorf("got %q, want %q", &screen, want)
	}
}
