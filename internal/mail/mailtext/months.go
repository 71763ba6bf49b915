package mailtext

import (
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"echonntp/internal/sys/lazy"
)

// monthNames has a line for each month, with the names that localised mail programs write, without accents.
const monthNames = ` january januar januari janvier enero gennaio janeiro gener ianuarie styczen stycznia leden ledna tammikuuta ocak январь января січня
 february februar februari fevrier febrero febbraio fevereiro februarie luty lutego unor unora helmikuuta subat февраль февраля лютого
 march marz maerz mrz mars marts maart mrt marzo marco martie marcius marzec marca brezen brezna maaliskuuta марта березня
 april avril abril aprile aprilie aprilis kwiecien kwietnia duben dubna huhtikuuta nisan апрель апреля квітня
 may mai maio mayo maggio maig mei maja majus kveten kvetna toukokuuta mayıs маи мая травня
 june juni juin junio junho giugno iunie junius czerwiec czerwca cerven cervna kesakuuta haziran июнь июня червня
 july juli juillet julio julho luglio iulie julius lipiec lipca cervenec cervence heinakuuta temmuz июль июля липня
 august augustus augusti aout agosto sierpien sierpnia srpen srpna elokuuta agustos августа серпня
 september septembre septiembre settembre setembro szeptember wrzesien wrzesnia zari syyskuuta eylul сентябрь сентября вересня
 october oktober octobre octubre ottobre outubro octombrie pazdziernika rijen rijna lokakuuta ekim октябрь октября жовтня
 november novembre noviembre novembro noiembrie listopada listopadu marraskuuta kasım ноябрь ноября листопада
 december dezember desember decembre diciembre dicembre dezembro grudzien grudnia prosinec prosince joulukuuta aralık декабрь декабря грудня
`

var (
	// numberedMonth matches a month in Chinese, Japanese and Korean, and the year that may precede the month.
	numberedMonth = lazy.Regexp(`(?:(\d{4}) ?[年년] ?)?(\d\d?) ?[月월]`)
	// leadingWeekday matches a date like "mar, 12 oct 2004". Its group is all but the weekday.
	leadingWeekday = lazy.Regexp(`^\pL+\.?,\s*(\d\d?\.? \pL{3}.*)`)
	nameOrClock    = lazy.Regexp(`[\pL\pM]{3,}|\d:\d`)
)

// withEnglishMonth puts the English name of a date's month at the date's start, where ParseEnglishDate prefers it to any other word.
// A weekday may look like a month, as "mar" does in French, Italian and Spanish. So the last month before the time of day counts.
func withEnglishMonth(value string) string {
	if !isPrintableASCII(value) || strings.Contains(value, "=?") {
		value = new(Decoder).Field(value)
		if match := numberedMonth().FindStringSubmatch(value); match != nil && number(match[2]) <= 12 && number(match[2]) > 0 {
			return time.Month(number(match[2])).String() + " " + strings.Replace(value, match[0], " "+match[1]+" ", 1)
		}
	}
	if match := leadingWeekday().FindStringSubmatch(value); match != nil {
		value = match[1] // so an unknown month does not leave the weekday to pass for the month
	}
	var month time.Month
	for _, word := range nameOrClock().FindAllString(value, maxDateWords) {
		if strings.Contains(word, ":") && month != 0 {
			break
		}
		if named := monthOf(word); named != 0 {
			month = named
		}
	}
	if month == 0 || isoDate().MatchString(value) {
		return value
	}
	return month.String() + " " + value
}

// monthOf returns the month whose name a word is or abbreviates. It returns 0 if the word fits no month, or several months.
func monthOf(word string) (month time.Month) {
	word = " " + strings.Map(func(r rune) rune {
		if unicode.IsMark(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(word))
	if word == " mar" { // which also starts November's name in Finnish
		return time.March
	}
	current, matches := time.January, 0
	for names := range strings.Lines(monthNames) {
		if strings.Contains(names, word+" ") {
			return current
		}
		if strings.Contains(names, word) {
			month, matches = current, matches+1
		}
		current++
	}
	if matches != 1 {
		return 0
	}
	return month
}
