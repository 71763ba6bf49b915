package node

import (
	"context"
	"strings"
	"time"

	"echonntp/internal/sys/child"
)

const hookTimeout = time.Minute

// announce runs the on_receive command for new messages, one at a time and
// without holding up the caller. Close waits for it.
func (n *Node) announce(receipts []Receipt) {
	command := n.Config().OnReceive
	for _, receipt := range receipts {
		if len(command) == 0 || receipt.Repeat {
			continue
		}
		n.hooks.Go(func() {
			n.hookTurn.Lock()
			defer n.hookTurn.Unlock()
			argv := make([]string, len(command))
			for i, word := range command {
				argv[i] = strings.ReplaceAll(word, "{file}", receipt.File)
			}
			err := child.Run(context.Background(), hookTimeout, argv, nil,
				"ECHONNTP_FILE="+receipt.File, "ECHONNTP_MSGID="+receipt.MsgID, "ECHONNTP_GROUP="+receipt.Newsgroup)
			if err != nil {
				n.Log.Error("on_receive failed; the message is stored all the same", "msgid", receipt.MsgID, "error", err)
			}
		})
	}
}
