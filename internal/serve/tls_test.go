package serve

import (
	"path/filepath"
	"testing"

	"echonntp/internal/node/config"
	"echonntp/internal/sys/certs"
	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestTheSelfSignedCertificateHasTheForumsNames(t *testing.T) {
	web := config.Web{URL: "https://bücher.example/forum/", Hosts: []string{"other.example.", "192.0.2.1", "ünusable.example"}}
	file := filepath.Join(t.TempDir(), "key.pem")
	fixture.OK(t, certs.Create(disk.Disk{}, file, selfSignedTemplate(web), nil))
	certificate := fixture.Must((&certs.Source{CertificateFile: file, KeyFile: file}).Get(nil))
	for _, name := range []string{"localhost", "xn--bcher-kva.example", "other.example", "192.0.2.1"} {
		fixture.OK(t, certificate.Leaf.VerifyHostname(name))
	}
}
