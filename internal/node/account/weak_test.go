package account_test

import (
	"testing"

	"echonntp/internal/node/account"
	"echonntp/internal/test/fixture"
)

func TestWeakness(t *testing.T) {
	sam := account.Account{Name: "sam", FullName: "Samuel Example", Address: "sam@example.org"}
	for want, passwords := range map[string][]string{
		"shorter than 8 characters":           {"", "x7#kq2z", "äöüßéèñ"},
		"well known":                          {"password", "P@ssw0rd", "Password123!", "iloveyou", "Summer2024", "secretsecret", "correct horse battery staple"},
		"little more than the account's name": {"sam12345", "Samuel Example", "example1", "sam@example.org"},
		"a simple pattern of keys":            {"12345678", "87654321", "aaaaaaaa", "qwerty123", "1q2w3e4r", "xkcdxkcd", "        "},
		"":                                    {"pear lantern river", "x7#kq2zv", "sam likes winter rain", "正しい馬の電池の針", "\xff\xfe\xfd\xfc\xfb\xfa\xf9\xf8ab"},
	} {
		for _, password := range passwords {
			fixture.Equal(t, password+": "+sam.Weakness(password), password+": "+want)
		}
	}
}
