version: "2"
linters:
  default: standard
  enable:
    - copyloopvar
    - errorlint
    - gochecknoglobals
    - gochecknoinits
    - gocognit
    - gocritic
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usetesting
  settings:
    errcheck:
      exclude-functions:
        - (io.Writer).Write # only ever unchecked on hashes, which cannot fail
    gocognit:
      min-complexity: 35
    misspell:
      mode: restricted
    nolintlint:
      require-explanation: true
      require-specific: true
    revive:
      rules:
        - name: package-comments
        - name: exported
        - name: var-naming
        - name: error-return
        - name: context-as-argument
        - name: unreachable-code
    usetesting:
      os-mkdir-temp: false # sockets and some peers need short paths
      os-setenv: false
      context-background: false
  exclusions:
    rules:
      # Written files are closed and checked explicitly; a deferred Close only tidies up.
      - linters: [errcheck]
        source: 'defer (.*\.Close\(\)|os\.RemoveAll)'
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
