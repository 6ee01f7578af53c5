version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - lll
    - misspell
    - unconvert
    - unparam
  exclusions:
    rules:
      - {linters: [lll], path: ^generated/} # a formula is one line
  settings:
    lll:
      line-length: 140
    errcheck:
      # Output errors surface once, when the command flushes what it printed.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
