// Playground builds the page on which sme runs in a browser, and serves it on localhost.
// With -o it writes a static site instead. Run it in a clone, since it compiles the engine.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"strconv"
	"time"
)

func main() {
	err := run(os.Args[1:], os.Stdout)
	if err != nil {
		fmt.Fprintln(os.Stderr, "playground:", err)
		os.Exit(2)
	}
}

func run(args []string, out io.Writer) error {
	flags := flag.NewFlagSet("playground", flag.ExitOnError)
	dir := flags.String("o", "", "write a static site to this `folder`, and do not serve it")
	port := flags.Int("port", 8080, "serve on this `port` of localhost; 0 takes a free one")
	_ = flags.Parse(args) // it exits on an error
	given := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	switch {
	case flags.NArg() > 0 || given["o"] && (*dir == "" || given["port"]):
		return errors.New("usage: playground [-o DIR | -port N]")
	case given["o"]:
		return export(*dir, out)
	}
	return serve(*port, out)
}

func export(dir string, out io.Writer) error {
	s, err := build()
	if err != nil {
		return err
	}
	err = s.write(dir)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(out, "wrote the playground to %s: %d files, %.2f MB gzipped\n", dir, len(s), float64(s.gzippedSize())/1e6)
	return err
}

func serve(port int, out io.Writer) error {
	listener, err := net.Listen("tcp", net.JoinHostPort("localhost", strconv.Itoa(port)))
	if err != nil {
		return fmt.Errorf("%w\nhint: choose another port with -port N, or a free one with -port 0", err)
	}
	fmt.Fprintln(out, "compiling the engine; the first time takes a minute")
	s, err := build()
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	fmt.Fprintf(out, "the playground is at http://localhost:%d; Ctrl-C ends it\n", listener.Addr().(*net.TCPAddr).Port)
	server := http.Server{Handler: s, ReadHeaderTimeout: time.Minute}
	return server.Serve(listener)
}
