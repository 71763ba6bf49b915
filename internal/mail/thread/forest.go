package thread

import (
	"iter"
	"slices"
	"strconv"
)

// Forest is threads of nodes. A node is a message's index, or a dummy that stands for a
// missing root. Roots and siblings are in order of date. It is safe for concurrent use.
type Forest struct {
	Roots []int32

	messages                 int32
	parents, first, siblings []int32
}

func newForest(parents, order []int32) *Forest {
	f := &Forest{
		messages: int32(len(order)), parents: parents,
		first: slices.Repeat([]int32{none}, len(parents)), siblings: slices.Repeat([]int32{none}, len(parents)),
	}
	for _, node := range slices.Backward(order) {
		if parent := parents[node]; parent != none {
			f.siblings[node], f.first[parent] = f.first[parent], node
		}
	}
	for _, node := range order {
		if parent := parents[node]; parent == none {
			f.Roots = append(f.Roots, node)
		} else if f.IsDummy(parent) && f.first[parent] == node {
			f.Roots = append(f.Roots, parent)
		}
	}
	return f
}

// IsDummy reports whether a node is no message.
func (f *Forest) IsDummy(node int32) bool { return node >= f.messages }

// FirstMessage returns a root, or if that is a dummy its first child.
func (f *Forest) FirstMessage(root int32) int32 {
	if f.IsDummy(root) {
		return f.first[root]
	}
	return root
}

// Parent returns a node's parent, or -1.
func (f *Forest) Parent(node int32) int32 { return f.parents[node] }

// FirstChild returns a node's first child, or -1.
func (f *Forest) FirstChild(node int32) int32 { return f.first[node] }

// NextSibling returns the next child of a node's parent, or -1.
func (f *Forest) NextSibling(node int32) int32 { return f.siblings[node] }

// RootOf returns the root of a node's thread.
func (f *Forest) RootOf(node int32) int32 {
	for f.parents[node] != none {
		node = f.parents[node]
	}
	return node
}

// Walk yields the messages of a thread in reading order, each with the number of messages above it.
func (f *Forest) Walk(root int32) iter.Seq2[int32, int] {
	return func(yield func(int32, int) bool) {
		for node, depth := f.FirstMessage(root), 0; yield(node, depth); {
			if f.first[node] != none {
				node, depth = f.first[node], depth+1
				continue
			}
			for node != root && f.siblings[node] == none {
				node, depth = f.parents[node], depth-1
			}
			if node == root {
				return
			}
			node = f.siblings[node]
		}
	}
}

// AppendIMAP appends the threads as in a THREAD response, with the number that number gives each message.
func (f *Forest) AppendIMAP(out []byte, number func(index int32) uint32) []byte {
	hasSiblings := func(node int32) bool { return f.siblings[f.first[f.parents[node]]] != none }
	for _, root := range f.Roots {
		out = append(out, '(')
		for node := root; ; {
			if !f.IsDummy(node) {
				out = strconv.AppendUint(out, uint64(number(node)), 10)
			}
			if child := f.first[node]; child != none {
				if !f.IsDummy(node) {
					out = append(out, ' ')
				}
				if hasSiblings(child) {
					out = append(out, '(')
				}
				node = child
				continue
			}
			for ; node != root && f.siblings[node] == none; node = f.parents[node] {
				if hasSiblings(node) {
					out = append(out, ')')
				}
			}
			if node == root {
				break
			}
			out, node = append(out, ')', '('), f.siblings[node]
		}
		out = append(out, ')')
	}
	return out
}
