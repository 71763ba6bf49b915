package config_test

import (
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"echonntp/internal/node/config"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// keys returns each key of a table with its value.
func keys(prefix string, table reflect.Value) map[string]reflect.Value {
	found := map[string]reflect.Value{}
	for field, value := range table.Fields() {
		name, kind := prefix+field.Tag.Get("toml"), field.Type
		if kind.Kind() == reflect.Map && kind.Elem().Kind() == reflect.Struct {
			name, value = name+".NAME", reflect.Zero(kind.Elem())
		} else if kind.Kind() == reflect.Slice && kind.Elem().Kind() == reflect.Struct {
			value = reflect.Zero(kind.Elem())
		}
		if value.Kind() != reflect.Struct {
			found[name] = value
			continue
		}
		for inner, value := range keys(name+".", value) {
			found[inner] = value
		}
	}
	return found
}

func load(t *testing.T, text string) (*config.Config, error) {
	root := t.TempDir()
	rig.WriteFile(t, root, "config.toml", text)
	return config.Load(root)
}

const nodeID = "node_id = '" + fixture.Sender + "'\n"

func TestTheReferenceHasEveryKeyAndItsDefault(t *testing.T) {
	defaults := keys("", reflect.ValueOf(*config.Default()))
	rows := regexp.MustCompile("(?m)^\\| `([\\w.]+)` \\| (?:`(.*?)` )?\\|").FindAllStringSubmatch(rig.ReadFile(rig.Source("docs", "configuration.md")), -1)
	for _, row := range rows {
		key, stated := row[1], row[2]
		value, exists := defaults[key]
		delete(defaults, key)
		switch {
		case !exists:
			t.Errorf("the reference has %s, and the code does not", key)
		case value.IsZero():
			if !slices.Contains([]string{"", "false"}, stated) {
				t.Errorf("%s has no default, but the reference says %s", key, stated)
			}
		default:
			loaded, err := load(t, nodeID+key+" = "+stated)
			if err != nil || !reflect.DeepEqual(keys("", reflect.ValueOf(*loaded))[key].Interface(), value.Interface()) {
				t.Errorf("the default of %s is %v, not %s (%v)", key, value, stated, err)
			}
		}
	}
	for key := range defaults {
		t.Errorf("the reference lacks %s", key)
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, cause := range map[string]string{
		"\n[limits]\nenvelope = '1 MB'": "line 4: \"1 MB\" is not a size",
		"[limits]\nidle = 'soon'":       "line 3: \"soon\" is not a length of time",
		"[limits]\nfiles = 'many'":      "line 3",
		"[limits]\nfiles = 0":           "limits.files must be more than 0",
		"[limits]\nenvelope = '2 GiB'":  "1 GiB at most",
		"fallback_charset = 'klingon'":  "fallback_charset",
		"[listen]\nkey = 'k'":           "set both or neither",
		"[area.a]\nid = 'short'":        "area.a.id",
		"[area.a]\nhandle = '-x'":       "must not start with a dash",
		"[[expire]]\ngroups = '['":      "expire.groups",
		"[area.a]\nhandel = 'x'":        `line 3: unknown key "area.a.handel"`,
		"# caf\xe9":                     "save it as UTF-8",
	} {
		_, err := load(t, nodeID+text)
		fixture.Fails(t, err, cause)
	}
}

func TestAnEditorsEncodingsAreRead(t *testing.T) {
	text := nodeID + "[limits]\nmessage = 1_024\n"
	for _, saved := range []string{"\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"} {
		fixture.Equal(t, fixture.Must(load(t, saved)).Limits.Message, 1024)
	}
}
