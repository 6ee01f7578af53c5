// Package generated holds, in its subfolders, the packages that sme gen writes
// for the main built-in rules at order 2. They need only the standard library.
package generated

//go:generate go run ../cmd/sme gen sgd -o sgd
//go:generate go run ../cmd/sme gen msgd -o msgd
//go:generate go run ../cmd/sme gen snag -o snag
//go:generate go run ../cmd/sme gen snag-varying -o snagvarying
//go:generate go run ../cmd/sme gen rmsprop -o rmsprop
//go:generate go run ../cmd/sme gen adam -o adam
//go:generate go run ../cmd/sme gen sam -o sam
//go:generate go run ../cmd/sme gen sgld -o sgld
