package dotfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
	"echonntp/store/internal/errs"
)

func TestALineThatWasCutShortDoesNotCount(t *testing.T) {
	const whole = `{"format":1,"uidvalidity":7,"created":9,"name":"n"}` + "\n1 <a>\n2147483647\n"
	path := filepath.Join(t.TempDir(), Name)
	lines := append(AppendLine(AppendLine(nil, 1, "<a>"), 1<<31-1, ""), "3 <cu"...)
	fixture.Equal(t, fixture.Must(Write(disk.Disk{}, path, disk.Private, Facts{ID: 7, Created: 9, Name: "n"}, lines)), int64(len(whole)+5))
	fixture.Equal(t, string(fixture.Must(os.ReadFile(path))), whole+"3 <cu")
	var visited string
	facts, size, err := Read(path, func(number uint32, id string) error {
		visited += fmt.Sprint(number, id, ";")
		return nil
	})
	fixture.OK(t, err)
	fixture.Equal(t, facts, Facts{Format: 1, ID: 7, Created: 9, Name: "n"})
	fixture.Equal(t, size, int64(len(whole)))
	fixture.Equal(t, visited, "1<a>;2147483647;")
}

func TestBadFactsAreToldFromNewerFacts(t *testing.T) {
	path := filepath.Join(t.TempDir(), Name)
	for first, want := range map[string]error{"x\n": ErrDamaged, "{\"format\":1}\n": ErrDamaged, `{"uidvalidity":7}`: ErrDamaged, "{\"format\":2}\n": errs.ErrNewerFormat} {
		fixture.OK(t, os.WriteFile(path, []byte(first), 0o600))
		if _, _, err := Read(path, nil); !errors.Is(err, want) {
			t.Errorf("%q gave %v, want %v", first, err, want)
		}
	}
}
