package search_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"echonntp/internal/node/reading"
	"echonntp/internal/node/search"
	"echonntp/internal/test/fixture"
	"echonntp/internal/test/inprocess"
	"echonntp/internal/test/rig"
	"echonntp/store"
	"echonntp/store/listing"
)

// forum is a group whose texts are made of a few syllables in several scripts.
type forum struct {
	*inprocess.Node
	random *rand.Rand
	msgids []string
	texts  []string
}

func (f *forum) text(pieces int) string {
	syllables := []string{
		"ka", "Lo", "MI", "nu", "pe", "7", "Straße", "SS", "é", "e\u0301", "ΟΔΟΣ", "ς", "Жу", "İ", "日", "本", "語", "한", "ก", "😀",
		" ", " ", " ", " ", "\u00a0", "\n", "\n> ", "-", "’", "'", "“",
	}
	var text strings.Builder
	for range pieces {
		text.WriteString(syllables[f.random.IntN(len(syllables))])
	}
	return text.String()
}

func (f *forum) arrive(count int) {
	for range count {
		subject, name, body := strings.ReplaceAll(f.text(5), "\n", ""), "A"+strings.Join(strings.Fields(f.text(3)), ""), f.text(40)
		f.texts = append(f.texts, subject, name, body)
		if f.random.IntN(40) == 0 { // too long for the text column
			body = strings.Repeat("filler ", 5000) + body
		}
		f.msgids = append(f.msgids, f.Receive(fixture.Message("g", "x"+body, "Subj: x"+subject+"x", "From: "+name+"x")))
	}
}

func (f *forum) fill() {
	filler, words := f.Store.NewFiller(nil), f.Reader.Columns.Words()
	filler.IndexWords(words.Name, words.Derive)
	for more := filler.Plan() == nil; more; {
		more = fixture.Must(filler.Step())
	}
}

func (f *forum) damage(t *testing.T) {
	for _, path := range f.Glob("cache/*/*") {
		data := fixture.Must(os.ReadFile(path))
		data[f.random.IntN(len(data))]++
		fixture.OK(t, os.WriteFile(path, data, 0o600))
	}
}

// needle is a piece of some text, which may have been removed.
func (f *forum) needle() string {
	text := []rune(f.texts[f.random.IntN(len(f.texts))] + "x")
	from := f.random.IntN(len(text))
	return string(text[from:min(from+1+f.random.IntN(9), len(text))])
}

// counting is a shelf that counts what its index rules out. With isScan, it rules out nothing.
type counting struct {
	*store.Store
	isScan   bool
	ruledOut int
}

func (c *counting) Narrow(folder store.Folder, list *listing.List, name string, needles [][]byte) *listing.List {
	if c.isScan {
		return list
	}
	left := c.Store.Narrow(folder, list, name, needles)
	c.ruledOut += list.Len() - left.Len()
	return left
}

func (f *forum) hits(shelf *counting, query search.Query) (numbers []uint32) {
	for _, hit := range fixture.Must(search.In(reading.New(f.Root, shelf)).Search(context.Background(), f.Groups(), query)) {
		numbers = append(numbers, hit.Entry.Number)
	}
	return numbers
}

func (f *forum) imapKeys(depth int) string {
	switch kind := f.random.IntN(8); {
	case depth > 0 && kind == 0:
		return "NOT (" + f.imapKeys(depth-1) + ")"
	case depth > 0 && kind <= 2:
		return "OR (" + f.imapKeys(depth-1) + ") (" + f.imapKeys(depth-1) + ")"
	case depth > 0 && kind == 3:
		return f.imapKeys(depth-1) + " " + f.imapKeys(depth-1)
	case kind == 4:
		return fmt.Sprintf("UID %d:*", 1+f.random.IntN(len(f.msgids)))
	}
	keys := []string{"BODY", "BODY", "TEXT", "SUBJECT", "FROM", "HEADER Message-ID"}
	needle := strings.ReplaceAll(f.needle(), "\n", " ")
	if f.random.IntN(10) == 0 {
		needle = f.msgids[0][:8]
	}
	return fmt.Sprintf(`%s "%s"`, keys[f.random.IntN(len(keys))], needle)
}

// withoutIndex runs a function while the word indexes are out of reach.
func (f *forum) withoutIndex(t *testing.T, run func()) {
	paths := f.Glob("cache/*/*.words*")
	for _, path := range paths {
		fixture.OK(t, os.Rename(path, path+"~"))
	}
	run()
	for _, path := range paths {
		fixture.OK(t, os.Rename(path+"~", path))
	}
}

func TestTheIndexGivesTheAnswersOfTheScan(t *testing.T) {
	seed, _ := strconv.ParseUint(os.Getenv("ECHONNTP_SEED"), 10, 64) // 0 if it is not set
	rounds := 1
	if rig.Long() {
		rounds = 20
	}
	f := &forum{Node: inprocess.NewNode(t, "[cache]\nfill = false"), random: rand.New(rand.NewPCG(seed, 1))}
	f.AddAccounts()
	f.arrive(60)
	client := rig.LogIn(t, f.Serve(), "ann", f.Groups()[0].Title)
	remove := func() {
		at := f.random.IntN(len(f.msgids))
		f.Remove(f.msgids[at])
		f.msgids = append(f.msgids[:at], f.msgids[at+1:]...)
	}
	hide := func() { client.Do(`STORE 2 +FLAGS (\Deleted)`); client.Do("EXPUNGE") }
	steps := []func(){
		f.fill, func() { f.arrive(5) }, hide, remove, f.fill, func() { f.damage(t) }, f.fill,
		func() { fixture.OK(t, os.RemoveAll(f.Root+"/cache")) }, func() { f.arrive(35); f.fill() },
	}
	indexed, scan := &counting{Store: f.Store}, &counting{Store: f.Store, isScan: true}
	for i := range rounds * len(steps) {
		steps[i%len(steps)]()
		client.Do("NOOP")
		for range 25 {
			query := search.Query{Phrases: []string{f.needle(), f.needle()}[:1+f.random.IntN(2)], Authors: []string{f.needle()}[:f.random.IntN(5)/4]}
			if got, want := fmt.Sprint(f.hits(indexed, query)), fmt.Sprint(f.hits(scan, query)); got != want {
				t.Fatalf("seed %d, step %d: %q finds %s, but a scan finds %s", seed, i, query, got, want)
			}
			command := "SEARCH CHARSET UTF-8 " + f.imapKeys(2)
			got := client.Do(command)
			fixture.Contains(t, got, "* SEARCH")
			f.withoutIndex(t, func() {
				if want := client.Do(command); got != want {
					t.Fatalf("seed %d, step %d: %s gives %q, but a scan gives %q", seed, i, command, got, want)
				}
			})
		}
	}
	if indexed.ruledOut == 0 {
		t.Error("the index ruled out no message")
	}
}
