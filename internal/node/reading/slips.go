package reading

import (
	"path"
	"strings"
)

// IsSlipOf reports whether two names differ in one place, by up to two letters.
// Short names and numbered ones do so on purpose.
func IsSlipOf(name, other string) bool {
	const shortest = 4
	if max(len(path.Ext(name)), len(path.Ext(other))) <= shortest && path.Ext(name) != path.Ext(other) {
		return false
	}
	for name != "" && other != "" && name[0] == other[0] {
		name, other = name[1:], other[1:]
	}
	for name != "" && other != "" && name[len(name)-1] == other[len(other)-1] {
		name, other = name[:len(name)-1], other[:len(other)-1]
	}
	differing := name + other
	return differing != "" && len(name) <= 2 && len(other) <= 2 && strings.Trim(differing, "0123456789") != ""
}

// distance counts the letters that must be added, dropped, changed or swapped to turn one name into another.
func distance(name, other string) int {
	var twoAbove, above []int
	for i := range len(name) + 1 {
		row := make([]int, len(other)+1)
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case name[i-1] == other[j-1]:
				row[j] = above[j-1]
			case i > 1 && j > 1 && name[i-1] == other[j-2] && name[i-2] == other[j-1]:
				row[j] = 1 + min(twoAbove[j-2], above[j], row[j-1])
			default:
				row[j] = 1 + min(above[j-1], above[j], row[j-1])
			}
		}
		twoAbove, above = above, row
	}
	return above[len(other)]
}
