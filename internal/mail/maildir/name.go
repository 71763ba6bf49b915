// Package maildir names and finds the files of a Maildir that other programs
// may be changing at the same time. Files are given relative to the Maildir, as
// "new/NAME" or "cur/NAME:2,FLAGS".
package maildir

import (
	"slices"
	"strconv"
	"strings"
)

const (
	flagLetters = "DFPRST"
	nameSuffix  = ".echonntp"
)

// Flags has a bit for each of the letters DFPRST, lowest first.
type Flags uint8

// Name is what a file's name says of its message.
type Name struct {
	Arrived  int64 // Unix time
	Number   uint32
	Size     uint32 // on disk
	WireSize uint32 // with CRLF line ends
	Flags    Flags
	InNew    bool
}

// File returns the usual place of a message in the folder with the given ID.
func File(folder uint32, e Name) string {
	name := make([]byte, 0, 96)
	if e.InNew {
		name = append(name, "new/"...)
	} else {
		name = append(name, "cur/"...)
	}
	name = strconv.AppendInt(name, e.Arrived, 10)
	name = strconv.AppendUint(append(name, ".N"...), uint64(e.Number), 10)
	name = strconv.AppendUint(append(name, 'V'), uint64(folder), 10)
	name = strconv.AppendUint(append(name, nameSuffix+",S="...), uint64(e.Size), 10)
	name = strconv.AppendUint(append(name, ",W="...), uint64(e.WireSize), 10)
	if !e.InNew {
		name = appendLetters(append(name, ":2,"...), e.Flags)
	}
	return string(name)
}

func appendLetters(out []byte, flags Flags) []byte {
	for bit := range len(flagLetters) {
		if flags&(1<<bit) != 0 {
			out = append(out, flagLetters[bit])
		}
	}
	return out
}

// Parse reads a name that File gave, whatever tools have appended to it since.
// Of any other name it returns the flags, with folder and number 0.
func Parse(file string) (folder uint32, e Name) {
	dir, name, _ := strings.Cut(file, "/")
	name, letters := splitFlags(name)
	name, _, _ = strings.Cut(name, ":")
	e.InNew = dir == "new"
	for _, letter := range letters {
		if bit := strings.IndexRune(flagLetters, letter); bit >= 0 {
			e.Flags |= 1 << bit
		}
	}
	key, sizes, ours := strings.Cut(name, nameSuffix)
	arrived, key, _ := strings.Cut(key, ".N")
	number, id, _ := strings.Cut(key, "V")
	seconds, err := strconv.ParseInt(arrived, 10, 64)
	if !ours || err != nil || parseNumber(id) == 0 || parseNumber(number) == 0 || parseNumber(number) >= 1<<31 {
		return 0, e
	}
	e.Arrived, e.Number = seconds, parseNumber(number)
	for field := range strings.SplitSeq(sizes, ",") {
		if size, ok := strings.CutPrefix(field, "S="); ok {
			e.Size = parseNumber(size)
		} else if size, ok := strings.CutPrefix(field, "W="); ok {
			e.WireSize = parseNumber(size)
		}
	}
	if e.WireSize == 0 || e.WireSize < e.Size {
		return 0, Name{InNew: e.InNew, Flags: e.Flags}
	}
	return parseNumber(id), e
}

func parseNumber(digits string) uint32 {
	n, err := strconv.ParseUint(digits, 10, 32)
	if err != nil {
		return 0
	}
	return uint32(n)
}

// WithFlags returns the place in cur/ of a file with its flags replaced.
// Letters that mean nothing to us are kept.
func WithFlags(file string, flags Flags) string {
	_, name, _ := strings.Cut(file, "/")
	name, old := splitFlags(name)
	letters := slices.DeleteFunc([]byte(old), func(c byte) bool { return strings.IndexByte(flagLetters, c) >= 0 })
	letters = appendLetters(letters, flags)
	slices.Sort(letters)
	return "cur/" + name + ":2," + string(letters)
}

// splitFlags takes the flags to follow the last ":2,", as Dovecot does. Some tools leave an earlier one.
func splitFlags(name string) (rest, letters string) {
	at := strings.LastIndex(name, ":2,")
	if at < 0 {
		return name, ""
	}
	return name[:at], name[at+len(":2,"):]
}

// Renamed returns our name for another program's file. It keeps the flags, also those
// that mean nothing to us, and the fields by which a sync program knows its mail.
func Renamed(file string, folder uint32, e Name) string {
	dir, name, _ := strings.Cut(file, "/")
	name, letters := splitFlags(name)
	name, _, _ = strings.Cut(name, ":")
	e.InNew = true
	renamed := File(folder, e)
	for _, field := range strings.Split(name, ",")[1:] {
		if strings.HasPrefix(field, "U=") || strings.HasPrefix(field, "FMD5=") {
			renamed += "," + field
		}
	}
	if dir == "new" && letters == "" {
		return renamed
	}
	return "cur/" + strings.TrimPrefix(renamed, "new/") + ":2," + letters
}
