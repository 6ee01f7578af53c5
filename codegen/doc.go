// Package codegen turns a rule and its equation into code: a Go package that
// needs only the standard library, or a [Compiled] form that runs in this process.
//
// Both take their randomness from the caller, as standard normals and uniforms
// in [0, 1), and use it alike, so the same draws give the same paths. The rule's
// noises come first, in order, one normal for each entry; Rademacher and
// Bernoulli entries are normals cut at a threshold. Then each sample takes one
// uniform for its row, if there are several rows, and its own normals.
package codegen
