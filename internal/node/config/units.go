package config

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Size is a number of bytes, written as 1048576 or "1 MiB".
type Size int64

// UnmarshalText reads a size.
func (s *Size) UnmarshalText(text []byte) error {
	digits := strings.TrimRight(string(text), "KMGiB ")
	unit := map[string]int64{"": 1, "B": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30}[strings.TrimSpace(string(text[len(digits):]))]
	count, err := strconv.ParseInt(strings.ReplaceAll(digits, "_", ""), 10, 64)
	if err != nil || unit == 0 || count < 0 || count > math.MaxInt64/unit {
		return fmt.Errorf(`%q is not a size; write a whole number of B, KiB, MiB or GiB, as in "16 MiB"`, text)
	}
	*s = Size(count * unit)
	return nil
}

// Duration is a length of time, written as "90s", "5m", "12h" or "30d".
type Duration time.Duration

// UnmarshalText reads a duration.
func (d *Duration) UnmarshalText(text []byte) error {
	digits, inDays := strings.CutSuffix(string(text), "d")
	length, err := time.ParseDuration(string(text))
	if inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16)
		length = time.Duration(days) * 24 * time.Hour
	}
	if err != nil || length < 0 {
		return fmt.Errorf(`%q is not a length of time; write one as "90s", "5m", "12h" or "30d"`, text)
	}
	*d = Duration(length)
	return nil
}
