package gateway_test

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/test/fakenet"
	"echonntp/internal/test/fixture"
)

// follow returns the numbers of the messages that a follower gets, and the size of each batch.
func follow(t *testing.T, link gateway.Link, follower string, backlog bool) (numbers []uint32, sizes []int) {
	t.Helper()
	fixture.OK(t, link.Follow(t.Context(), follower, backlog, func(batch []gateway.Message) (gateway.Work, error) {
		for _, message := range batch {
			numbers = append(numbers, message.Number)
		}
		sizes = append(sizes, len(batch))
		return gateway.Work{}, nil
	}))
	return numbers, sizes
}

func expectNumbers(t *testing.T, got []uint32, want ...uint32) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("the follower got the numbers %v, want %v", got, want)
	}
}

func span(first, last uint32) (numbers []uint32) {
	for number := first; number <= last; number++ {
		numbers = append(numbers, number)
	}
	return numbers
}

func TestFollowLosesNothingWhereABatchIsFull(t *testing.T) {
	f := fakenet.Open(t)
	const posts = 102
	for i := range posts {
		f.Post(fmt.Sprint(i))
	}
	link := f.General().Link
	for start, batches := range map[uint32]string{3: "[99]", 2: "[100]", 1: "[100 1]", 0: "[100 2]"} {
		fixture.OK(t, link.StartAfter("ahead", start))
		numbers, sizes := follow(t, link, "ahead", false)
		expectNumbers(t, numbers, span(start+1, posts)...)
		fixture.Equal(t, fmt.Sprint(sizes), batches)
	}
	numbers, _ := follow(t, link, "behind", true)
	expectNumbers(t, numbers, span(1, posts)...)
}

func TestFollowLosesNothingWhereABatchIsHeavy(t *testing.T) {
	f := fakenet.Open(t)
	for i := range 5 {
		f.Post(fmt.Sprintln(i) + strings.Repeat("a line of a long post\n", 7000))
	}
	numbers, sizes := follow(t, f.General().Link, "x", true)
	expectNumbers(t, numbers, span(1, 5)...)
	fixture.Equal(t, fmt.Sprint(sizes), "[2 2 1]")
}

func TestAFollowerGetsTheBacklogOnlyOnRequestAndOnce(t *testing.T) {
	f := fakenet.Open(t)
	link := f.General().Link
	f.Post("old")
	fixture.OK(t, link.Begin("x"))
	f.Post("new")
	numbers, _ := follow(t, link, "x", false)
	expectNumbers(t, numbers, 2)
	numbers, _ = follow(t, link, "x", true)
	expectNumbers(t, numbers, 1)
	numbers, _ = follow(t, link, "x", true)
	expectNumbers(t, numbers)
}

func TestABatchThatFailsComesAgain(t *testing.T) {
	f := fakenet.Open(t)
	f.Post("one")
	link := f.General().Link
	fixture.Fails(t, link.Follow(t.Context(), "x", true, func([]gateway.Message) (gateway.Work, error) { return gateway.Work{}, io.ErrShortWrite }), "short")
	numbers, _ := follow(t, link, "x", true)
	expectNumbers(t, numbers, 1)
}

func TestFollowLeavesOutRemovedPostsAndThoseOfItsOwnPlace(t *testing.T) {
	f := fakenet.Open(t)
	f.Post("from here", "Gateway: fake general@here.test 1")
	f.Post("from another place", "Gateway: fake elsewhere 2")
	f.Post("from another network", "Gateway: other general@here.test 3")
	f.RemovePost(f.Post("removed"))
	numbers, _ := follow(t, f.General().Link, "x", true)
	expectNumbers(t, numbers, 2, 3)
}

func TestAPostsFilesAreReadFromItsGroup(t *testing.T) {
	f := fakenet.Open(t)
	msgid := f.Receive(fixture.Envelope(fixture.Message("general", "text"), "a.txt", "first", "b.txt", "second"))
	var got []string
	fixture.OK(t, f.WithFilesOf(t.Context(), msgid, func(files []envelope.Attachment) error {
		for _, file := range files {
			got = append(got, file.Name, string(fixture.Must(io.ReadAll(io.NewSectionReader(file.Content, 0, file.Size)))))
		}
		return nil
	}))
	fixture.Equal(t, strings.Join(got, " "), "a.txt first b.txt second")
}

func TestABatchIsBoundedByItsTextsThoughTheirFilesAreSmall(t *testing.T) {
	f := fakenet.Open(t)
	for i := range 5 {
		f.Post(fmt.Sprint(i) + strings.Repeat(" ", 128<<10) + "\n")
	}
	numbers, sizes := follow(t, f.General().Link, "x", true)
	expectNumbers(t, numbers, span(1, 5)...)
	fixture.Equal(t, fmt.Sprint(sizes), "[2 2 1]")
}
