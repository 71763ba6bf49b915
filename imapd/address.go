package imapd

import (
	"cmp"

	"github.com/emersion/go-imap/v2"

	"echonntp/internal/mail/mailtext"
)

// parseAddresses splits an address list for ENVELOPE. There an address without a host
// marks a group, and one without a mailbox its end (RFC 9051 section 7.5.2).
func parseAddresses(value string) []imap.Address {
	var list []imap.Address
	for _, address := range mailtext.AddressesWithGroups(value) {
		if address.GroupMark {
			list = append(list, imap.Address{Mailbox: address.Mailbox})
		} else {
			list = append(list, imap.Address{Name: address.Name, Mailbox: cmp.Or(address.Mailbox, "unknown"), Host: cmp.Or(address.Host, "invalid")})
		}
	}
	return list
}
