package lock

import (
	"os"
	"testing"

	"echonntp/internal/sys/disk"
	"echonntp/internal/test/fixture"
)

func TestTheGenerationRisesAndIsOddDuringAWrite(t *testing.T) {
	root := t.TempDir()
	writer, reader := fixture.Must(Open(root)), fixture.Must(Open(root))
	defer writer.Close()
	defer reader.Close()
	fixture.OK(t, writer.Acquire())
	during := reader.Generation()
	fixture.Equal(t, during%2, 1)
	fixture.Equal(t, disk.Flock(reader.file.Load(), 0), disk.ErrLocked)
	writer.Release()
	fixture.Equal(t, reader.Generation(), during+1)

	fixture.OK(t, os.Remove(root+"/lock"))
	fixture.OK(t, writer.Acquire())
	defer writer.Release()
	if !writer.IsInPlace() || writer.Generation() <= during {
		t.Errorf("after the file was deleted the generation is %d, want a new file above %d", writer.Generation(), during)
	}
}
