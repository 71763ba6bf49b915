package networks

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"

	"echonntp/internal/test/fixture"
	"echonntp/internal/test/rig"
)

// randomWays has every network at least once.
func randomWays(random *rand.Rand, size int) (ways []way) {
	networks := []string{"area", "ftn", "misfin", "fmsg", "mailhttps"}
	for range random.IntN(size) {
		networks = append(networks, networks[random.IntN(len(networks))])
	}
	for _, network := range networks {
		ends := random.Perm(size)
		there, back := way{network, ends[0], ends[1]}, way{network, ends[1], ends[0]}
		if slices.Contains(ways, there) || slices.Contains(ways, back) {
			continue
		}
		ways = append(ways, there)
		if !there.isTwoWay() && random.IntN(3) > 0 {
			ways = append(ways, back)
		}
	}
	return ways
}

func TestEachPostIsOnceOnEachNodeThatItCanReach(t *testing.T) {
	first, _ := strconv.ParseUint(os.Getenv("ECHONNTP_SEED"), 10, 64) // 0 if it is not set
	worlds, posts := uint64(2), 6
	if rig.Long() {
		worlds, posts = 40, 10
	}
	for seed := first; seed < first+worlds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			size := 3 + random.IntN(3)
			w, written := newWorld(t, size, randomWays(random, size)), map[string]int{}
			steps := w.steps()
			for i := range posts {
				s, name, parent, parentName := w.sites[random.IntN(size)], fmt.Sprint("post", i), "", ""
				if held := s.posts(); len(held) > 0 && random.IntN(4) > 0 {
					post := held[random.IntN(len(held))]
					parent, parentName = post.ID, nameOf(post)
				}
				s.write([]string{"", "", "", "misfin", "fmsg", "mailhttps"}[random.IntN(6)], name, parent)
				written[name+"<"+parentName] = s.index
				// Only some of the steps run, so that copies and answers overtake each other.
				for range len(steps) {
					steps[random.IntN(len(steps))]()
				}
				if random.IntN(2) == 0 {
					w.awaitBroadcasts()
				}
			}
			w.settle(random)
			w.expect(written)
		})
	}
}

func TestTwoNodesThatFollowEachOtherKeepOneThread(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 2, []way{{"mailhttps", 0, 1}, {"mailhttps", 1, 0}})
	for i, name := range []string{"a", "b", "c", "d"} {
		s, parent := w.sites[i%2], ""
		if i > 0 {
			parent = s.posts()[i-1].ID
		}
		s.write("", name, parent)
		w.awaitBroadcasts()
	}
	w.expect(map[string]int{"a<": 0, "b<a": 1, "c<b": 0, "d<c": 1})
}

func TestTwoListsInOneAreaPublishAPostOnce(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 2, []way{{"area", 0, 1}, {"fmsg", 0, 1}, {"fmsg", 1, 0}, {"misfin", 0, 1}})
	w.sites[0].write("", "a", "")
	w.sites[0].write("fmsg", "b", "")
	w.forward(w.sites[0].gateways["fmsg"]) // before NNCP has carried anything
	w.settle(rand.New(rand.NewPCG(0, 0)))
	w.expect(map[string]int{"a<": 0, "b<": 0})
	fixture.Equal(t, len(w.areas["area0"]), 2)
}

func TestThePartsOfALongPostDoNotComeBack(t *testing.T) {
	t.Parallel()
	w := newWorld(t, 2, []way{{"misfin", 0, 1}, {"fmsg", 1, 0}})
	long := "long\n"
	for i := range 1500 {
		long += fmt.Sprintln("This long post has a line", i)
	}
	w.sites[0].write("", long, "")
	w.settle(rand.New(rand.NewPCG(0, 0)))
	fixture.Equal(t, fmt.Sprint(w.sites[0].count(), w.sites[1].count()), "1 3")
}
