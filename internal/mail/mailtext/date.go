package mailtext

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"echonntp/internal/sys/lazy"
)

var (
	isoDate  = lazy.Regexp(`^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:T|\s+|$)`)
	dateWord = lazy.Regexp(`[A-Za-z]+|\d\d?[:.]\d\d?(?:[:.]\d\d?(?:\.\d+)?)?|[+-]\d\d?:\d\d|[+-]?\d+`)
)

const maxDateWords = 16

// zoneOffsets has RFC 5322's zones (section 4.3), and others that mail programs write
// and that have one usual meaning. Offsets are as written in a date.
const zoneOffsets = "UT=0 UTC=0 GMT=0 Z=0 EST=-500 EDT=-400 CST=-600 CDT=-500 MST=-700 MDT=-600 PST=-800 PDT=-700 " +
	"AKST=-900 AKDT=-800 HST=-1000 AST=-400 ADT=-300 NST=-330 NDT=-230 BRT=-300 WET=0 WEST=100 BST=100 CET=100 CEST=200 " +
	"MET=100 MEST=200 MEZ=100 MESZ=200 EET=200 EEST=300 SAST=200 MSK=300 MSD=400 HKT=800 SGT=800 AWST=800 JST=900 KST=900 " +
	"ACST=930 ACDT=1030 AEST=1000 AEDT=1100 NZST=1200 NZDT=1300 "

// dateParts collects what the words of a date say, in whatever order they come.
type dateParts struct {
	year, month, day     int
	hour, minute, second int
	hasYear, hasClock    bool
	offset               int // in seconds
	hasOffset            bool
}

// ParseDate reads a date of RFC 5322, with its obsolete forms, and those of C's asctime,
// JavaScript and ISO 8601. The names may be in another language. A date without a known zone is taken as UTC.
func ParseDate(value string) (time.Time, bool) {
	if date, err := time.Parse(time.RFC1123Z, value); err == nil { // as most are, and all of ours
		return date, true
	}
	value = strings.TrimSpace(withoutComments(value))
	if date, err := time.Parse("Mon, 2 Jan 2006 15:04:05 -0700", value); err == nil {
		return date, true
	}
	if date, err := time.Parse(time.ANSIC, value); err == nil { // as in an mbox's separator
		return date, true
	}
	return ParseEnglishDate(withEnglishMonth(value))
}

// ParseEnglishDate is ParseDate for English names. The first word that starts like a month's name is the month.
// The first releases read all dates so, and an import depends on that to recognise the mails that they stored.
func ParseEnglishDate(value string) (time.Time, bool) {
	var parts dateParts
	value = strings.TrimSpace(withoutComments(value))
	if match := isoDate().FindStringSubmatch(value); match != nil {
		parts = dateParts{year: number(match[1]), month: number(match[2]), day: number(match[3]), hasYear: true}
		value = value[len(match[0]):]
	}
	for _, word := range dateWord().FindAllString(value, maxDateWords) {
		parts.take(strings.ToUpper(word))
	}
	if !parts.hasYear || parts.hour > 23 || parts.minute > 59 || parts.second > 60 {
		return time.Time{}, false
	}
	date := time.Date(parts.year, time.Month(parts.month), parts.day, parts.hour, parts.minute, min(parts.second, 59), 0, time.FixedZone("", parts.offset))
	if date.Day() != parts.day || int(date.Month()) != parts.month || date.Year() > 9999 {
		return time.Time{}, false
	}
	return date, true
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func (d *dateParts) take(word string) {
	isSigned := word[0] == '+' || word[0] == '-'
	switch {
	case word[0] >= 'A':
		d.takeName(word)
	case isSigned && d.hasClock:
		d.takeOffset(word)
	case strings.ContainsAny(word, ":.") && !d.hasClock:
		clock := append(strings.FieldsFunc(word, func(r rune) bool { return r == ':' || r == '.' }), "0")
		d.hour, d.minute, d.second = number(clock[0]), number(clock[1]), number(clock[2])
		d.hasClock = true
	default:
		d.takeNumber(strings.TrimLeft(word, "+-")) // as in 16-Feb-2016
	}
}

func (d *dateParts) takeName(word string) {
	month := slices.Index(strings.Fields("JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"), word[:min(len(word), 3)])
	_, zone, isZone := strings.Cut(" "+zoneOffsets, " "+word+"=")
	switch {
	case month >= 0 && d.month == 0:
		d.month = month + 1
	case word == "AM":
		d.hour %= 12
	case word == "PM":
		d.hour = d.hour%12 + 12
	case word == "DST" && !d.hasOffset: // as in MET DST
		d.offset += 3600
	case isZone && !d.hasOffset: // a number says more than a name
		zone, _, _ = strings.Cut(zone, " ")
		d.offset = secondsOf(number(zone))
	}
}

func (d *dateParts) takeOffset(word string) {
	digits := strings.ReplaceAll(word, ":", "")
	offset := number(digits)
	if len(digits) <= len("+08") {
		offset *= 100
	}
	if !d.hasOffset && offset > -2400 && offset < 2400 {
		d.offset, d.hasOffset = secondsOf(offset), true
	}
}

func secondsOf(hhmm int) int { return hhmm/100*3600 + hhmm%100*60 }

func (d *dateParts) takeNumber(digits string) {
	n := number(digits)
	switch {
	case d.day == 0 && len(digits) <= 2:
		d.day = n
	case d.hasYear:
	case n < 50: // RFC 5322 section 4.3
		d.year, d.hasYear = 2000+n, true
	case n < 1000:
		d.year, d.hasYear = 1900+n, true
	default:
		d.year, d.hasYear = n, true
	}
}
