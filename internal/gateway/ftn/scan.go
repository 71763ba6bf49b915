package ftn

import (
	"cmp"
	"context"
	"strings"

	"echonntp/internal/gateway"
	"echonntp/internal/sys/fault"
)

// Scan sends each link the groups' new messages. With backlog it also sends
// those from before the link began. only, unless it is "", names one link.
func (g *Gateway) Scan(ctx context.Context, backlog bool, only string) (summary Summary, err error) {
	links := g.links
	if only != "" {
		at, _ := parseAddress(only)
		links = []*link{g.linkAt(at)}
		if links[0] == nil {
			return summary, fault.Input.Errorf("%q is not the address of an [[ftn.link]] in config.toml", only)
		}
	}
	err = g.exclusively(ctx, func() error {
		for _, l := range links {
			for _, area := range l.areas() {
				err := l.echoes[area].Follow(ctx, l.address.String(), backlog, func(messages []gateway.Message) (gateway.Work, error) {
					return g.export(l, l.echoes[area], messages, &summary)
				})
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
	return summary, err
}

func (g *Gateway) export(to *link, echo gateway.Link, messages []gateway.Message, summary *Summary) (work gateway.Work, err error) {
	var packed []message
	for _, m := range messages {
		o := outgoing{Message: m, area: echo.Place, home: echo.Home(), id: cmp.Or(realMSGID(echo.ForeignID(m.ID)), nativeMSGID(m.ID))}
		if parent := m.Parent; parent != "" {
			// FTS-0009: no REPLY where the parent had no MSGID.
			o.parentID = realMSGID(cmp.Or(echo.ForeignID(parent), nativeMSGID(parent)))
		}
		seen, err := seenNotes(g.seam).Get(g.seam, seenKey{o.area, o.id})
		if err != nil {
			return work, err
		}
		if seen != "" && seen != exported {
			continue // another gateway was first, and we relayed its copy
		}
		message, text := o.pack(to.write, g.us, g.seam.Config().FTN.Origin)
		message.text = text.routed(g.us, to.address, g.linksWith(o.area)).String()
		packed = append(packed, message)
		work.Notes = append(work.Notes, seenNotes(g.seam).Note(seenKey{o.area, o.id}, exported))
	}
	summary.Sent += len(packed)
	if len(packed) > 0 {
		work.Parcels = []gateway.Parcel{g.parcel(to, packed)}
	}
	return work, nil
}

// realMSGID returns "" for an ID that we made up.
func realMSGID(id string) string {
	if strings.HasPrefix(id, noMSGID) {
		return ""
	}
	return id
}
