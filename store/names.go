package store

import (
	"echonntp/internal/mail/maildir"
	"echonntp/store/listing"
)

func nameOf(e listing.Entry) maildir.Name {
	return maildir.Name{Arrived: e.Arrived, Number: e.Number, Size: e.Size, WireSize: e.WireSize, Flags: maildir.Flags(e.FileFlags), InNew: e.InNew}
}

// usualFile returns where a message is in its Maildir, unless another program has added to its name.
func usualFile(folder uint32, e listing.Entry) string { return maildir.File(folder, nameOf(e)) }

// parseFile returns what a file's name says. If the store did not name the file, the name says only the flags.
func parseFile(file string) (folder uint32, e listing.Entry) {
	folder, name := maildir.Parse(file)
	return folder, listing.Entry{
		Arrived: name.Arrived, Number: name.Number, Size: name.Size, WireSize: name.WireSize,
		FileFlags: listing.Flags(name.Flags), InNew: name.InNew,
	}
}
