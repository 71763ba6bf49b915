package node

import (
	"cmp"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"echonntp/envelope"
	"echonntp/internal/node/config"
	"echonntp/internal/node/nncp"
	"echonntp/internal/node/rejected"
	"echonntp/internal/sys/fault"
	"echonntp/store"
)

// Arrival is what is known about an envelope besides its bytes.
type Arrival struct {
	Area     string // the area's name
	AreaID   string // the area's NNCP ID, used without a name; with neither, the node must have only one area
	Origin   string // the node that NNCP says it came from, or ""
	NoOrigin bool   // do not check the origin
	Own      bool   // the message was written on this machine
	// IsImported says that the message is history, so that IMAP shows its own date as the time of its arrival.
	IsImported bool
}

// Receipt says what became of a message.
type Receipt struct {
	MsgID     string
	Newsgroup string
	File      string // the path of the mail file; empty for a repeat
	Repeat    bool   // the group had it already, and nothing changed
}

// Receive stores one envelope. When it returns nil, the message is on disk.
// An error of the kind fault.Input means that the envelope is now in rejected/.
func (n *Node) Receive(r io.Reader, arrival Arrival) (Receipt, error) {
	batch := n.newBatch()
	defer batch.Discard()
	if err := batch.Receive(r, arrival); err != nil {
		return Receipt{}, err
	}
	receipts, err := batch.Commit()
	if err != nil {
		return Receipt{}, err
	}
	n.announce(receipts)
	return receipts[0], nil
}

// Receive is Node.Receive for a batch: the envelope is stored only by Commit.
func (b *Batch) Receive(r io.Reader, arrival Arrival) error {
	n, settings := b.node, b.settings
	area, err := n.areaFor(settings, arrival)
	if err != nil {
		return err
	}
	if settings.RequireOrigin && arrival.Origin == "" && !arrival.NoOrigin && !arrival.Own {
		return fault.Temporary.Errorf("NNCP did not say where this came from, and require_origin is set; upgrade NNCP past 8.13, or pass --noorigin")
	}

	spool := n.Disk.NewSpool(n.Store.TempDir())
	b.in.Reset(io.TeeReader(r, spool))
	env, err := envelope.Read(b.in, settings.Limits.ForEnvelopes())
	var origin string
	if err == nil {
		origin, err = n.judgeOrigin(env.Message, arrival, settings, area)
	}
	if err == nil && !arrival.Own {
		err = checkSender(settings, area, env.Message.Get("Sender"))
	}
	if err == nil {
		err = b.add(area, env, spool, provenance{origin: origin, isImported: arrival.IsImported}, spool.Close)
	}
	if err == nil {
		if arrival.AreaID != "" {
			b.origins[area] = origin
		}
		return nil
	}
	defer spool.Close()
	if fault.IsInput(err) {
		isAccepted := func(message *envelope.Message) bool { return n.checkIsAccepted(settings, area, message) == nil }
		return n.Rejected().KeepEnvelope(area, io.MultiReader(io.NewSectionReader(spool, 0, spool.Size()), r), err, isAccepted)
	}
	return err
}

// ReceiveConverted is Receive for a message that was made from an archived mail. Nothing is queued.
func (b *Batch) ReceiveConverted(area string, message *envelope.Message, attachments []envelope.Attachment, claim Claim) error {
	packed := b.node.Disk.NewSpool(b.node.Store.TempDir())
	err := envelope.Write(packed, message, attachments)
	var env *envelope.Envelope
	if err == nil {
		env, err = envelope.Read(io.NewSectionReader(packed, 0, packed.Size()), b.settings.Limits.ForEnvelopes())
	}
	if err == nil {
		err = b.add(area, env, packed, provenance{origin: originUnverified, claim: claim}, packed.Close)
	}
	if err != nil {
		packed.Close()
	}
	return err
}

// noteArrival records a message from NNCP for status.
func noteArrival(tx *store.Tx, area, origin string) error {
	if err := LastOrigins().Set(tx, area, origin); err != nil {
		return err
	}
	// A toss of many packets must not cost a write to the journal for each.
	last, err := LastArrivals().Get(tx, area)
	if err != nil || time.Since(last).Abs() < time.Minute {
		return err
	}
	return LastArrivals().Set(tx, area, time.Now())
}

// AreaFor returns the name of the area that an arrival belongs to.
func (n *Node) AreaFor(arrival Arrival) (string, error) { return n.areaFor(n.Config(), arrival) }

func (n *Node) areaFor(settings *config.Config, arrival Arrival) (string, error) {
	names := settings.AreaNames()
	if arrival.Area != "" || arrival.AreaID != "" {
		for _, name := range names {
			if name == arrival.Area || arrival.Area == "" && settings.Areas[name].ID == arrival.AreaID {
				return name, nil
			}
		}
		return "", fault.Temporary.Errorf("the area %.60q is not set up; run: echonntp init --root %q --nncp-config FILE",
			cmp.Or(arrival.Area, arrival.AreaID), n.Root)
	}
	// The local area is there from the start, so it does not make a choice ambiguous.
	if len(names) > 1 {
		names = slices.DeleteFunc(names, func(name string) bool { return name == config.LocalArea })
	}
	if len(names) != 1 {
		return "", fault.Usage.Errorf("say which area with --area; the areas are: %s", strings.Join(settings.AreaNames(), ", "))
	}
	return names[0], nil
}

// Values of X-Echomail-Origin.
const (
	originVerified   = "verified"
	originClaimed    = "claimed"
	originUnverified = "unverified"
	OriginLocal      = "local" // the message was written on this node
)

func (n *Node) judgeOrigin(message *envelope.Message, arrival Arrival, settings *config.Config, area string) (string, error) {
	switch sender := message.Get("Sender"); {
	case arrival.Own && sender == settings.NodeID:
		return OriginLocal, nil
	case arrival.NoOrigin || arrival.Origin == "":
		return originUnverified, nil
	case arrival.Origin != sender:
		return "", fault.Input.Errorf("the message names %s as its Sender, but NNCP says that it came from %.60q", sender, arrival.Origin)
	case settings.Areas[area].AllowUnknown:
		return originClaimed, nil // NNCP may have checked no signature
	}
	// NNCP's configuration may have changed since init copied allow_unknown.
	// The origin is written into the message for good, so read that configuration now.
	theirs, err := nncp.ReadConfig(cmp.Or(settings.NNCP.Config, nncp.DefaultPath()))
	if err != nil {
		n.Log.Warn("the origin counts as only claimed", "error", err)
	}
	if err != nil || !theirs.ChecksSignature(cmp.Or(arrival.AreaID, settings.Areas[area].ID), arrival.Origin) {
		return originClaimed, nil //nolint:nilerr // the message is good, whoever sent it
	}
	return originVerified, nil
}

// checkIsAccepted refuses a message if the owner does not want its sender or its group.
func (n *Node) checkIsAccepted(settings *config.Config, area string, message *envelope.Message) error {
	return cmp.Or(checkSender(settings, area, message.Get("Sender")), n.checkGroupIsAccepted(settings, area, message.Get("Group")))
}

func checkSender(settings *config.Config, area, sender string) error {
	if slices.Contains(settings.Areas[area].IgnoreSenders, sender) {
		return fault.Input.Errorf("the area %s ignores the node %s; see its ignore_senders in config.toml", area, sender)
	}
	return nil
}

func (n *Node) checkGroupIsAccepted(settings *config.Config, area, group string) error {
	if !settings.Areas[area].Accepts(group) {
		return fault.WithShellAdvice(fault.Input.Errorf("the area %s does not take the group %.80q", area, group), "see its only_groups and ignore_groups in config.toml")
	}
	removed, err := RemovedGroups().Get(n.Store, TrueName{area, group})
	if removed {
		return fault.WithShellAdvice(fault.Input.Errorf("the group %.80q was removed from the area %s", group, area), `"echonntp group add" brings it back`)
	}
	return err
}

// Rejected returns the directory that keeps refused input.
func (n *Node) Rejected() rejected.Dir {
	return rejected.Dir{Disk: n.Disk, Path: filepath.Join(n.Root, "rejected"), Limits: n.Config().Limits}
}
