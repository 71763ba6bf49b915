package thread

// rootFinder finds a node's root while trees are joined and split, in amortised logarithmic time.
// Walking up the parents instead would cost a thread's depth for each message. It is Sleator and
// Tarjan's link-cut tree: each tree is divided into paths, and each path is kept as a splay tree.
type rootFinder struct {
	nodes []pathNode
	steps int // the work so far, which the cost test reads
}

// The sides of a node in its splay tree.
const (
	towardsRoot = iota
	towardsLeaf
)

type pathNode struct {
	// up is the parent in the splay tree. At the top of a splay tree, up is the node that the path hangs from.
	up    int32
	sides [2]int32
}

// add makes the next node, as a tree of its own.
func (f *rootFinder) add() { f.nodes = append(f.nodes, pathNode{none, [2]int32{none, none}}) }

// link hangs a root from a node of another tree.
func (f *rootFinder) link(parent, root int32) {
	f.splay(root)
	f.nodes[root].up = parent
}

// cut makes a root of a node that has a parent.
func (f *rootFinder) cut(node int32) {
	f.expose(node)
	ancestors := f.nodes[node].sides[towardsRoot]
	f.nodes[ancestors].up = none
	f.nodes[node].sides[towardsRoot] = none
}

func (f *rootFinder) rootOf(node int32) int32 {
	f.expose(node)
	for f.nodes[node].sides[towardsRoot] != none {
		node = f.nodes[node].sides[towardsRoot]
		f.steps++
	}
	f.splay(node) // which pays for the way down
	return node
}

// expose makes one path of a node and all its ancestors, with the node at the top of the splay tree.
func (f *rootFinder) expose(node int32) {
	for at, below := node, int32(none); at != none; at, below = f.nodes[at].up, at {
		f.splay(at)
		f.nodes[at].sides[towardsLeaf] = below
		f.steps++
	}
	f.splay(node)
}

// sideOf returns the side of its splay parent that a node is on, or none at the top of a splay tree.
func (f *rootFinder) sideOf(node int32) int {
	up := f.nodes[node].up
	switch {
	case up == none:
		return none
	case f.nodes[up].sides[towardsRoot] == node:
		return towardsRoot
	case f.nodes[up].sides[towardsLeaf] == node:
		return towardsLeaf
	}
	return none
}

// splay brings a node to the top of its splay tree.
func (f *rootFinder) splay(node int32) {
	for f.sideOf(node) != none {
		up := f.nodes[node].up
		if side := f.sideOf(up); side == f.sideOf(node) {
			f.rotate(up)
		} else if side != none {
			f.rotate(node)
		}
		f.rotate(node)
	}
}

// rotate puts a node in the place of its splay parent, and keeps the order of the path.
func (f *rootFinder) rotate(node int32) {
	up, side := f.nodes[node].up, f.sideOf(node)
	above := f.nodes[up].up
	if upSide := f.sideOf(up); upSide != none {
		f.nodes[above].sides[upSide] = node
	}
	between := f.nodes[node].sides[1-side]
	if between != none {
		f.nodes[between].up = up
	}
	f.nodes[up].sides[side], f.nodes[up].up = between, node
	f.nodes[node].sides[1-side], f.nodes[node].up = up, above
	f.steps++
}
