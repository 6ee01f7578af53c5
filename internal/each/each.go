// Package each maps over slices.
package each

// Of returns f of each item.
func Of[A, B any](items []A, f func(A) B) (out []B) {
	for _, item := range items {
		out = append(out, f(item))
	}
	return out
}

// Place returns f of each place in a list.
func Place[A, B any](items []A, f func(place int) B) []B {
	out := make([]B, len(items))
	for k := range out {
		out[k] = f(k)
	}
	return out
}
