package blockcache

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"echonntp/internal/sys/disk"
)

// Run names a file about several blocks, whose format is its writer's affair. The file goes when any of its blocks is dropped.
type Run struct {
	Folder      uint32
	First, Last uint32 // blocks
	Column      string
}

func (c *Cache) runPath(run Run) string {
	return fmt.Sprintf("%s/%d-%d.%s", c.folderDir(run.Folder), run.First, run.Last, disk.EscapeName(run.Column))
}

// OpenRun opens a run's file, which must be closed.
func (c *Cache) OpenRun(run Run) (*disk.Reader, error) { return disk.Open(c.runPath(run)) }

// HasRun reports whether a run has a file.
func (c *Cache) HasRun(run Run) bool { return disk.Exists(c.runPath(run)) }

// Runs returns the runs of a folder that have a file for a column.
func (c *Cache) Runs(folder uint32, column string) (runs []Run) {
	files, _ := os.ReadDir(c.folderDir(folder)) // there may be none
	for _, file := range files {
		if first, last, ok := blocksOf(file.Name()); ok && strings.HasSuffix(file.Name(), "."+disk.EscapeName(column)) {
			runs = append(runs, Run{folder, first, last, column})
		}
	}
	return runs
}

// OfferRun keeps a run's file if there is room to spare, and reports whether there was.
func (c *Cache) OfferRun(run Run, file []byte) bool {
	return c.writeFile(run.Folder, c.runPath(run), file, c.takeSpareRoom)
}

// DropRun removes a run's file.
func (c *Cache) DropRun(run Run) { _ = os.Remove(c.runPath(run)) }

// blocksOf reads the name of a block's file or of a run's file.
func blocksOf(name string) (first, last uint32, ok bool) {
	numbers, _, _ := strings.Cut(name, ".")
	from, to, isRun := strings.Cut(numbers, "-")
	if !isRun {
		to = from
	}
	low, lowErr := strconv.ParseUint(from, 10, 32)
	high, highErr := strconv.ParseUint(to, 10, 32)
	return uint32(low), uint32(high), lowErr == nil && highErr == nil
}
