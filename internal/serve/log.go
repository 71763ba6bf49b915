package serve

import (
	"io"
	"strings"

	"echonntp/internal/node"
	"echonntp/internal/node/submit"
	"echonntp/internal/sys/fault"
)

// publish publishes what a client sent, and logs the outcome. It also returns what the client should be told.
func publish(n *node.Node, protocol string, mail io.Reader, submission submit.Submission) (receipts []node.Receipt, remark string, err error) {
	var remarks []string
	submission.Remark = func(text string) { remarks = append(remarks, text) }
	submission.Delivered = func(recipients int) {
		n.Log.Info("took a letter for members", "by", protocol, "account", submission.Account, "recipients", recipients)
	}
	receipts, err = submit.To(n).PublishMail(mail, submission)
	if fault.IsInput(err) {
		n.Log.Warn("refused a post", "by", protocol, "account", submission.Account, "error", err)
	}
	for _, receipt := range receipts {
		n.Log.Info("posted", "by", protocol, "account", submission.Account, "group", receipt.Newsgroup, "msgid", receipt.MsgID, "repeat", receipt.Repeat)
	}
	return receipts, strings.Join(remarks, "; "), err
}
