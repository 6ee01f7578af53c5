package algebra

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

// mix combines two hashes (the finaliser of SplitMix64).
func mix(a, b uint64) uint64 {
	z := a*0x9e3779b97f4a7c15 + b + 0x632be59bd9b4e019
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// relabel puts the bound indices of t in an order that depends only on the
// network's structure, and sets its key. It is colour refinement, with ties
// broken by trying each tied index. Should that ever tell two equal networks
// apart, like terms stay uncollected; no value changes.
func (t *term) relabel() {
	n := len(t.binders)
	colours := make([]uint64, n)
	for k, b := range t.binders {
		colours[k] = b.hash
	}
	for distinct := t.refine(colours); distinct < n; {
		colours, distinct = t.breakTie(colours)
	}
	order := make([]int, n)
	for k := range order {
		order[k] = k
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(colours[a], colours[b]) })
	place, binders := make([]index, n), make([]binder, n)
	for to, from := range order {
		place[from], binders[to] = bound+index(to), t.binders[from]
	}
	t.binders = binders
	for _, f := range t.factors {
		for s, i := range f.slots {
			if i >= bound {
				f.slots[s] = place[i-bound]
			}
		}
	}
	t.sortFactors()

	key := make([]byte, 0, 24*len(t.factors)+8*n)
	for _, f := range t.factors {
		key = append(key, f.atom.digest[:]...)
		for _, i := range f.slots {
			key = append(key, byte(i))
		}
		key = binary.AppendVarint(binary.AppendVarint(key, f.exp.num), f.exp.den)
	}
	for _, b := range t.binders {
		key = binary.LittleEndian.AppendUint64(key, b.hash)
	}
	t.key = string(key)
}

func (t *term) sortFactors() {
	for _, f := range t.factors {
		if axes := f.axes(); len(axes) > 1 {
			slices.Sort(axes[f.atom.symmetric:])
		}
	}
	slices.SortFunc(t.factors, compareFactors)
}

func compareFactors(a, b factor) int {
	if c := bytes.Compare(a.atom.digest[:], b.atom.digest[:]); c != 0 {
		return c
	}
	return slices.Compare(a.slots, b.slots)
}

// refine recolours each index by its factors until no class splits, and returns
// the number of classes.
func (t *term) refine(colours []uint64) int {
	seen := make([]uint64, len(colours))
	for distinct := countDistinct(colours, seen); distinct < len(colours); {
		clear(seen)
		for _, f := range t.factors {
			h := mix(f.atom.hash, mix(uint64(f.exp.num), uint64(f.exp.den)))
			last := len(f.atom.labels) + f.atom.symmetric
			for s, i := range f.slots {
				c := uint64(i)
				if i >= bound {
					c = colours[i-bound]
				}
				h += mix(c, uint64(min(s, last)))
			}
			for s, i := range f.slots {
				if i >= bound {
					seen[i-bound] += mix(h, uint64(min(s, last)))
				}
			}
		}
		for k := range colours {
			colours[k] = mix(colours[k], seen[k])
		}
		before := distinct
		distinct = countDistinct(colours, seen)
		if distinct <= before {
			return distinct
		}
	}
	return len(colours)
}

func countDistinct(colours, scratch []uint64) int {
	copy(scratch, colours)
	slices.Sort(scratch)
	return len(slices.Compact(scratch))
}

// breakTie singles out one index of the least tied colour.
func (t *term) breakTie(colours []uint64) (best []uint64, distinct int) {
	sorted := slices.Sorted(slices.Values(colours))
	k := 0
	for sorted[k] != sorted[k+1] {
		k++
	}
	var least uint64
	for i, c := range colours {
		if c != sorted[k] {
			continue
		}
		trial := slices.Clone(colours)
		trial[i] = mix(c, 1)
		n := t.refine(trial)
		var score uint64
		for _, c := range trial {
			score += c
		}
		if best == nil || score < least {
			best, distinct, least = trial, n, score
		}
	}
	return best, distinct
}
