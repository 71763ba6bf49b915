package fmsg

import (
	"slices"
	"strings"

	"echonntp/convert"
	"echonntp/envelope"
	"echonntp/internal/gateway"
	"echonntp/internal/gateway/fmsg/codec"
	"echonntp/internal/gateway/letter"
	"echonntp/internal/gateway/list"
	"echonntp/internal/mail/gemtext"
	"echonntp/internal/mail/mailtext"
	"echonntp/internal/sys/fault"
)

const (
	// maxPostText bounds the text of a post, which is queued once for each subscriber.
	maxPostText = 1 << 20
	// usualLimit is all that fmsgd takes by default, of body and attachments together.
	usualLimit    = 10_240
	smallestLimit = 600

	apartRemark = "[Recipients in other domains got a separate copy of this letter. Their hosts may refuse a reply, so write them a new message.]\n"
)

// Prepare refuses a private letter that no header could describe.
func (h *host) Prepare(out *letter.Outgoing) error {
	if len(out.Files) > codec.MaxCount {
		return fault.Input.Errorf("an fmsg message can have %d attachments; put them in an archive", codec.MaxCount)
	}
	return h.checkRecipients(out.Recipients)
}

// checkRecipients refuses an address for which the hosts of all the recipients would refuse a message. It asks no DNS.
func (h *host) checkRecipients(recipients []string) error {
	// A private network may have domains of any form.
	isPublic := slices.ContainsFunc(domainsOf(recipients), func(domain string) bool { return domain != h.Host() && !h.isNamed(domain) })
	var earlier []string
	for _, text := range recipients {
		to, err := h.ParseAddress(text)
		if err != nil {
			return err
		}
		if err := codec.CheckDomain(to.Host); err != nil && isPublic {
			return fault.Input.Errorf("%s is no fmsg address, because %v; correct that address and send the letter again", h.Format(to), err)
		}
		if codec.Includes(earlier, to.String()) {
			return fault.Input.Errorf("fmsg takes %s for a repeat of another recipient; leave one of the two out", h.Format(to))
		}
		earlier = append(earlier, to.String())
	}
	return nil
}

// Forward names the author in the text, since the message is from the list.
func (h *host) Forward(_ *list.List, post gateway.Message) (*letter.Outgoing, []gateway.Note, error) {
	out := &letter.Outgoing{Subject: post.Get("Subj"), Parent: post.Parent, Files: post.Files}
	var leftOut []gateway.File
	if len(post.Files) > codec.MaxCount {
		out.Files, leftOut = nil, post.Files
	}
	out.Text = post.Byline() + list.Abridge(string(post.Text), maxPostText, leftOut)
	return out, nil, nil
}

// form is all that a letter's bytes depend on besides the letter. It is noted before they first
// leave, since a retry with other bytes would be delivered again.
type form struct {
	Time float64 `json:"time"`
	// Pids are the hashes to give as the parent, in turn. With none left it starts a thread.
	Pids    []string `json:"pids,omitempty"`
	Subject string   `json:"subject,omitempty"` // of the parent
	// Limit, if set, is the size to cut a post to. It then has no attachments.
	Limit int `json:"limit,omitempty"`
	// Codes has the host's final answers, by recipient. Those at one host get one message, but each has a letter in the queue.
	Codes map[string]codec.Code `json:"codes,omitempty"`
	// IsApart is set if the hosts of a private letter's other recipients may hold another form.
	IsApart bool `json:"is_apart,omitempty"`

	// isShared is set while this is a copy of a revision of the letter's sharedForm.
	isShared bool
	revision int
}

// compose returns a letter's header in a form, and its text.
func (h *host) compose(out *letter.Delivery, f *form, files []envelope.Attachment) (*codec.Header, string, error) {
	header := &codec.Header{From: h.Format(out.Sender.Address), To: []string{h.Format(out.Recipient)}, Time: f.Time, Important: out.IsImportant}
	if len(out.Recipients) > 0 {
		header.To = nil
	}
	for _, to := range out.Recipients {
		header.To = append(header.To, h.AddressPrefix+to)
	}
	text, subject := out.Text, subjectOf(out)
	if len(f.Pids) > 0 {
		header.Pid = codec.ParseHash(f.Pids[0])
	} else {
		header.Topic = topicOf(subject)
	}
	// A reply has no topic, and a topic has little room.
	if header.Pid != nil && asReply(f.Subject) != asReply(out.Subject) || len(subject) > codec.MaxCount {
		text = gemtext.WithHeading(out.Subject, text)
	}
	if f.IsApart {
		text = strings.TrimRight(text, "\n") + "\n\n" + apartRemark
	}
	if f.Limit > 0 {
		text = fit(text, f.Limit, out.Files)
	}
	header.Parts = []codec.Part{{Type: codec.PlainText, Size: int64(len(text))}}
	var names []string
	for _, file := range files {
		names = append(names, codec.CleanFileName(file.Name, names))
		header.Parts = append(header.Parts, codec.Part{Type: convert.MediaTypeOfFile(file), Name: names[len(names)-1], Size: file.Size})
	}
	return header, text, header.Encode()
}

// topicOf returns as much of a subject as fits. fmsgd cannot store a NUL or broken UTF-8.
func topicOf(subject string) string {
	return mailtext.Truncate(strings.ToValidUTF8(strings.ReplaceAll(subject, "\x00", " "), "\uFFFD"), codec.MaxCount)
}

func subjectOf(out *letter.Delivery) string {
	if out.Parent != "" {
		return asReply(out.Subject)
	}
	return out.Subject
}

// fit cuts a text so that it is within a limit together with its lines for the cut and the files.
func fit(text string, limit int, files []gateway.File) string {
	const cutLine = 100
	if whole := list.Abridge(text, len(text), files); len(whole) <= limit {
		return whole
	}
	standIns := len(list.Abridge("", 0, files))
	return gemtext.Cut(list.Abridge(text, max(limit-standIns-cutLine, limit/2), files), limit)
}
