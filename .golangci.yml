version: "2"
linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - errorlint
    - forbidigo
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
    # Imports run down the layers: cmd, serve, admin, gateway, node, nntpd and imapd, store and convert, envelope, mail, sys.
    depguard:
      rules:
        serve:
          files:
            - "${base-path}/internal/serve/**"
            - "!$test"
          deny:
            - &cmd {pkg: echonntp/cmd, desc: it is in a higher layer}
        admin:
          files:
            - "${base-path}/internal/admin/**"
            - "!$test"
          deny:
            - *cmd
            - &serve {pkg: echonntp/internal/serve, desc: it is in a higher layer}
        gateway:
          files:
            - "${base-path}/internal/gateway/**"
            - "!$test"
          deny:
            - *cmd
            - *serve
            - &admin {pkg: echonntp/internal/admin, desc: it is in a higher layer}
        node:
          files:
            - "${base-path}/internal/node/**"
            - "!$test"
          deny:
            - *cmd
            - *serve
            - *admin
            - &gateway {pkg: echonntp/internal/gateway, desc: it is in a higher layer}
        protocols:
          files:
            - "${base-path}/nntpd/**"
            - "${base-path}/imapd/**"
            - "!$test"
          deny:
            - *cmd
            - *serve
            - *admin
            - *gateway
            - &node {pkg: echonntp/internal/node, desc: it is in a higher layer}
        storage:
          files:
            - "${base-path}/store/**"
            - "${base-path}/convert/**"
            - "!$test"
          deny:
            - *cmd
            - *serve
            - *admin
            - *gateway
            - *node
            - &nntpd {pkg: echonntp/nntpd, desc: it is in a higher layer}
            - &imapd {pkg: echonntp/imapd, desc: it is in a higher layer}
        envelope:
          list-mode: strict
          files:
            - "${base-path}/envelope/**"
            - "!$test"
          allow:
            - $gostd
        mail:
          files:
            - "${base-path}/internal/mail/**"
            - "!$test"
          deny:
            - *cmd
            - *serve
            - *admin
            - *gateway
            - *node
            - *nntpd
            - *imapd
            - &store {pkg: echonntp/store, desc: it is in a higher layer}
            - &convert {pkg: echonntp/convert, desc: it is in a higher layer}
            - &envelope {pkg: echonntp/envelope, desc: it is in a higher layer}
        sys:
          files:
            - "${base-path}/internal/sys/**"
            - "!$test"
          deny:
            - *cmd
            - *serve
            - *admin
            - *gateway
            - *node
            - *nntpd
            - *imapd
            - *store
            - *convert
            - *envelope
            - &mail {pkg: echonntp/internal/mail, desc: it is in a higher layer}
        product:
          files:
            - "$all"
            - "!${base-path}/internal/test/**"
            - "!$test"
          deny:
            - {pkg: echonntp/internal/test, desc: it is for tests only}
        networks:
          files:
            - "${base-path}/internal/gateway/ftn/**"
            - "${base-path}/internal/gateway/misfin/**"
            - "${base-path}/internal/gateway/fmsg/**"
            - "${base-path}/internal/gateway/mailhttps/**"
            - "!$test"
          deny:
            - {pkg: echonntp/store, desc: a network goes through internal/gateway}
            - {pkg: echonntp/internal/node, desc: a network goes through internal/gateway}
        ftn:
          files:
            - "$all"
            - "!${base-path}/cmd/echonntp/**"
            - "!${base-path}/internal/test/**"
            - "!${base-path}/internal/gateway/ftn/**"
            - "!$test"
          deny:
            - {pkg: echonntp/internal/gateway/ftn, desc: only cmd/echonntp imports a network}
        misfin:
          files:
            - "$all"
            - "!${base-path}/cmd/echonntp/**"
            - "!${base-path}/internal/test/**"
            - "!${base-path}/internal/gateway/misfin/**"
            - "!$test"
          deny:
            - {pkg: echonntp/internal/gateway/misfin, desc: only cmd/echonntp imports a network}
        fmsg:
          files:
            - "$all"
            - "!${base-path}/cmd/echonntp/**"
            - "!${base-path}/internal/test/**"
            - "!${base-path}/internal/gateway/fmsg/**"
            - "!$test"
          deny:
            - {pkg: echonntp/internal/gateway/fmsg, desc: only cmd/echonntp imports a network}
        mailhttps:
          files:
            - "$all"
            - "!${base-path}/cmd/echonntp/**"
            - "!${base-path}/internal/test/**"
            - "!${base-path}/internal/gateway/mailhttps/**"
            - "!$test"
          deny:
            - {pkg: echonntp/internal/gateway/mailhttps, desc: only cmd/echonntp imports a network}
    errcheck:
      exclude-functions:
        - (io.Writer).Write # only ever unchecked on hashes, which cannot fail
    forbidigo:
      forbid:
        - {pattern: '\.Node\b', msg: a network goes through internal/gateway}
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
      # Only the networks must keep away from Gateway.Node.
      - linters: [forbidigo]
        path-except: 'internal/gateway/(ftn|misfin|fmsg|mailhttps)/'
      # A network's tests set up a node.
      - linters: [forbidigo]
        path: '_test\.go$'
      # Like regexp.MustCompile, which the linter allows, these never change.
      - linters: [gochecknoglobals]
        source: '= lazy\.Regexp\('
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
