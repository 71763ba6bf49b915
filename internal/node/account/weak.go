package account

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ShortestPassword is the fewest characters of a password that is not weak.
const ShortestPassword = 8

// wellKnown has words that people often take for a password. Weakness also finds each word with digits or signs around it.
const wellKnown = `password passwort passwd pass parol contrasena motdepasse senha wachtwoord пароль mypassword newpassword
secret topsecret changeme default welcome letmein opensesame login admin administrator root guest user member owner test testing temp
access master trustno nothing whatever unknown hello helloworld iloveyou iloveu loveyou lovely love teamo forever friends family
sunshine princess angel babygirl butterfly flower rainbow chocolate cookie cheese pepper ginger banana orange purple diamond silver
monkey dragon tiger tigger shadow hunter killer ranger buster mustang ferrari corvette mercedes harley freedom matrix phoenix
football baseball basketball soccer hockey liverpool chelsea arsenal barcelona yankees cowboys superman batman spiderman starwars
pokemon minecraft metallica blink computer internet google facebook samsung windows linux ubuntu raspberry
michael jennifer jessica michelle nicole ashley daniel charlie thomas robert jordan andrew joshua matthew anthony william alexander
spring summer autumn winter january december monday friday fuckyou asshole abc abcd qwe qwer asdf qazwsx qweasd qweasdzxc
correcthorsebatterystaple echonntp echomail nncp fidonet usenet forum email mail news`

// runs has the orders in which people type keys one after another.
const runs = `01234567890123456789 abcdefghijklmnopqrstuvwxyz qwertyuiopasdfghjklzxcvbnm qwertzuiopasdfghjklyxcvbnm azertyuiopqsdfghjklmwxcvbn
йцукенгшщзхъфывапролджэячсмитьбю 1q2w3e4r5t6y7u8i9o0p q1w2e3r4t5y6u7i8o9p0 1qaz2wsx3edc4rfv5tgb zaq12wsxcde34rfv qazwsxedcrfvtgb
a1b2c3d4e5f6 112233445566778899 111222333444555 147258369 741852963 789456123 123654789 12344321 !@#$%^&*()`

// mostAdded is how many digits and signs around a guessable word still leave the password guessable.
const mostAdded = 6

// Weakness says why a password for the account is easy to guess, as in "the password is ...". It returns "" for any other password.
func (a Account) Weakness(password string) string {
	if utf8.RuneCountInString(password) < ShortestPassword {
		return fmt.Sprintf("shorter than %d characters", ShortestPassword)
	}
	if len(password) > maxPassword {
		return "" // SetPassword refuses it
	}
	ownNames := append(strings.Fields(a.FullName), a.Name, a.FullName, a.Address)
	for _, core := range coresOf(squeezed(password)) {
		isCore := func(word string) bool { return word != "" && withoutDisguise(squeezed(word)) == withoutDisguise(core) }
		switch {
		case slices.ContainsFunc(strings.Fields(wellKnown), isCore):
			return "well known"
		case slices.ContainsFunc(ownNames, isCore):
			return "little more than the account's name"
		case isRun(core) || utf8.RuneCountInString(core) <= 1:
			return "a simple pattern of keys"
		}
	}
	if unit := unitOf(password); utf8.RuneCountInString(unit) < ShortestPassword {
		return "a simple pattern of keys"
	}
	return ""
}

// squeezed returns text in lower case, without spaces.
func squeezed(text string) string { return strings.ToLower(strings.Join(strings.Fields(text), "")) }

// coresOf returns a password, what it repeats, and what is left of it without a few digits and signs at its ends.
func coresOf(password string) []string {
	cores := []string{password, unitOf(password)}
	characters := []rune(password)
	for before := 0; before <= min(mostAdded, len(characters)); before++ {
		for after := 0; before+after <= mostAdded && before+after < len(characters); after++ {
			end := len(characters) - after
			if !slices.ContainsFunc(characters[:before], unicode.IsLetter) && !slices.ContainsFunc(characters[end:], unicode.IsLetter) {
				cores = append(cores, string(characters[before:end]))
			}
		}
	}
	return cores
}

// unitOf returns the shortest text that gives text when repeated.
func unitOf(text string) string {
	if text == "" {
		return ""
	}
	return text[:strings.Index((text + text)[1:], text)+1]
}

// withoutDisguise undoes the usual swaps of a letter for a digit or a sign.
func withoutDisguise(text string) string {
	const signs, letters = "@431!l05$7", "aaeiiiosst"
	return strings.Map(func(r rune) rune {
		if at := strings.IndexRune(signs, r); at >= 0 {
			return rune(letters[at])
		}
		return r
	}, text)
}

// isRun reports whether text is four or more keys in a row, in either direction.
func isRun(text string) bool {
	backwards := []rune(text)
	slices.Reverse(backwards)
	return len(backwards) >= 4 && (strings.Contains(runs, text) || strings.Contains(runs, string(backwards)))
}
