package ftn

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"echonntp/internal/sys/lazy"
)

var addressPattern = lazy.Regexp(`^(\d+):(\d+)/(\d+)(?:\.(\d+))?(?:@[\w.-]+)?$`)

// address is zone:net/node.point.
type address struct {
	zone, net, node, point uint16
}

func parseAddress(text string) (address, bool) {
	match := addressPattern().FindStringSubmatch(text)
	if match == nil {
		return address{}, false
	}
	var numbers [4]uint16
	for i := range numbers {
		n, err := strconv.ParseUint(cmp.Or(match[i+1], "0"), 10, 16)
		if err != nil {
			return address{}, false
		}
		numbers[i] = uint16(n)
	}
	return address{numbers[0], numbers[1], numbers[2], numbers[3]}, numbers[0] != 0
}

func (a address) String() string {
	return strings.TrimSuffix(fmt.Sprintf("%d:%d/%d.%d", a.zone, a.net, a.node, a.point), ".0")
}

// is reports whether a packet's address, which may lack its zone, names known.
func (a address) is(known address) bool {
	a.zone = cmp.Or(a.zone, known.zone)
	return a == known
}

// netNode is an address as SEEN-BY and PATH have it. Its order as a number is theirs.
type netNode uint32

func (a address) flat() netNode { return netNode(a.net)<<16 | netNode(a.node) }

// parseNetNodes reads a "net sticky" list, which may go on from an earlier line.
func parseNetNodes(list []netNode, text string) []netNode {
	for word := range strings.FieldsSeq(text) {
		net, node, hasNet := strings.Cut(word[strings.IndexByte(word, ':')+1:], "/")
		if !hasNet && len(list) > 0 {
			net, node = strconv.Itoa(int(list[len(list)-1]>>16)), net
		}
		netNumber, netErr := strconv.ParseUint(net, 10, 16)
		nodeNumber, nodeErr := strconv.ParseUint(node, 10, 16)
		if netErr == nil && nodeErr == nil {
			list = append(list, netNode(netNumber<<16|nodeNumber))
		}
	}
	return list
}

// formatNetNodes writes a list on lines that start with tag, each with its net.
func formatNetNodes(tag string, list []netNode) string {
	var out strings.Builder
	var line []byte
	for i, entry := range list {
		node := strconv.Itoa(int(entry & 0xffff))
		word := node
		if i == 0 || entry>>16 != list[i-1]>>16 || len(tag)+len(line)+len(node) >= maxControlLine {
			word = strconv.Itoa(int(entry>>16)) + "/" + node
		}
		if len(tag)+len(line)+len(word) >= maxControlLine {
			out.WriteString(tag + string(line) + "\r")
			line = line[:0]
		}
		line = append(append(line, ' '), word...)
	}
	if len(line) > 0 {
		out.WriteString(tag + string(line) + "\r")
	}
	return out.String()
}
