package cost

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
)

// Counter, within a token, is replaced by a number that rises with each repetition.
// Previous is replaced by the number before that number.
const (
	Counter  = "{n}"
	Previous = "{n-1}"
)

// Shape is a way to make an input of any size.
type Shape struct {
	Name string
	// Make returns an input of about size bytes.
	Make func(size int) string
}

// Runs returns the shape that repeats each token in turn, each for an equal part of the size.
// Two runs nest: a run of opening tokens, and then a run of closing tokens.
func Runs(tokens ...string) Shape {
	return Shape{fmt.Sprintf("runs of %q", tokens), func(size int) string {
		var input strings.Builder
		for _, token := range tokens {
			input.WriteString(repeat(token, size/len(tokens)))
		}
		return input.String()
	}}
}

// Between returns the shape that has another shape between a fixed start and a fixed end.
func Between(start string, middle Shape, end string) Shape {
	name := fmt.Sprintf("%s between %.80q and %.80q", middle.Name, start, end)
	return Shape{name, func(size int) string { return start + middle.Make(size) + end }}
}

// after returns the shape that has a token once, and then another shape.
func after(token string, rest Shape) Shape {
	return Shape{fmt.Sprintf("%q and then %s", token, rest.Name), func(size int) string { return token + rest.Make(size) }}
}

// stairs returns the shape whose first step has one token, whose second step has two, and so on.
func stairs(token, endOfStep string) Shape {
	return Shape{fmt.Sprintf("ever more of %q before %q", token, endOfStep), func(size int) string {
		var input strings.Builder
		for height := 1; input.Len() < size; height++ {
			input.WriteString(repeat(token, height*len(token)) + endOfStep)
		}
		return input.String()
	}}
}

func repeat(token string, size int) string {
	if token != "" && !strings.Contains(token, Counter) && !strings.Contains(token, Previous) {
		return strings.Repeat(token, (size+len(token)-1)/len(token))
	}
	var run strings.Builder
	for number := 1; run.Len() < size; number++ {
		numbered := strings.ReplaceAll(token, Counter, strconv.Itoa(number))
		run.WriteString(strings.ReplaceAll(numbered, Previous, strconv.Itoa(number-1)))
	}
	return run.String()
}

// shapesOf returns a run of each token, and some random combinations of the tokens.
func shapesOf(tokens []string, combinations int, seed uint64) (shapes []Shape) {
	if len(tokens) == 0 {
		return nil
	}
	for _, token := range tokens {
		shapes = append(shapes, Runs(token))
	}
	random := rand.New(rand.NewPCG(seed, 0))
	pick := func() string { return tokens[random.IntN(len(tokens))] }
	makers := []func() Shape{
		func() Shape { return Runs(pick(), pick()) },
		func() Shape { return Runs(pick() + pick()) },
		func() Shape { return Runs(pick(), pick()+pick()) },
		func() Shape { return after(pick(), Runs(pick()+pick())) },
		func() Shape { return after(pick(), Runs(pick(), pick(), pick())) },
		func() Shape { return stairs(pick(), pick()+pick()) },
	}
	for i := range combinations {
		shapes = append(shapes, makers[i%len(makers)]())
	}
	return shapes
}
