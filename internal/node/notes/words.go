package notes

import (
	"encoding"
	"reflect"
	"strconv"
	"strings"
	"time"
)

// format returns the stored form of a key or a value. Space describes the forms.
func format(value any) string {
	switch value := value.(type) {
	case string:
		return value
	case []string:
		return strings.Join(value, " ")
	case bool:
		return strconv.FormatBool(value)
	case Yes:
		if value {
			return "yes"
		}
		return ""
	case time.Time:
		if value.IsZero() {
			return ""
		}
		return strconv.FormatInt(value.Unix(), 10)
	case encoding.TextMarshaler:
		text, _ := value.MarshalText() // a note's type can write all of its values
		return string(text)
	}
	switch v := reflect.ValueOf(value); {
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10)
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10)
	case v.Kind() == reflect.String:
		return v.String()
	default:
		return formatFields(v)
	}
}

func formatFields(v reflect.Value) string {
	words := make([]string, v.NumField())
	for i := range words {
		words[i] = format(v.Field(i).Interface())
	}
	if last := len(words) - 1; last > 0 && words[last] == "" {
		words = words[:last]
	}
	return strings.Join(words, " ")
}

// parse is the reverse of format. Text that does not fit the type gives the zero value and false.
func parse[T any](text string) (T, bool) {
	var value, zero T
	if !parseInto(&value, text) {
		return zero, false
	}
	return value, true
}

func parseInto(target any, text string) bool {
	switch target := target.(type) {
	case *[]string:
		*target = strings.Fields(text)
		return true
	case *bool:
		*target = text == "true"
		return *target || text == "false"
	case *Yes:
		*target = text != ""
		return true
	case *time.Time:
		seconds, err := strconv.ParseInt(text, 10, 64)
		*target = time.Unix(seconds, 0)
		return err == nil
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text)) == nil
	}
	switch v := reflect.ValueOf(target).Elem(); {
	case v.CanInt():
		number, err := strconv.ParseInt(text, 10, v.Type().Bits())
		v.SetInt(number)
		return err == nil
	case v.CanUint():
		number, err := strconv.ParseUint(text, 10, v.Type().Bits())
		v.SetUint(number)
		return err == nil
	case v.Kind() == reflect.String:
		v.SetString(text)
		return true
	default:
		return parseFields(v, text)
	}
}

func parseFields(v reflect.Value, text string) bool {
	for i := range v.NumField() {
		word := text
		if i < v.NumField()-1 {
			word, text, _ = strings.Cut(text, " ")
		}
		if !parseInto(v.Field(i).Addr().Interface(), word) {
			return false
		}
	}
	return true
}
