package codec

import (
	"fmt"
	"strings"
)

// maxLabel is the longest part of a name in DNS.
const maxLabel = 63

// CheckDomain says why fmsgd would close the connection on a message that names a domain anywhere. It returns nil for a good domain.
func CheckDomain(domain string) error {
	if !strings.Contains(domain, ".") {
		return fmt.Errorf("the domain %s has no dot", domain)
	}
	for label := range strings.SplitSeq(domain, ".") {
		if strings.HasPrefix(label, "-") || strings.HasSuffix(label, "-") {
			return fmt.Errorf("a part of the domain %s starts or ends with a hyphen", domain)
		}
		if len(label) > maxLabel {
			return fmt.Errorf("a part of the domain %s is longer than %d characters", domain, maxLabel)
		}
	}
	return nil
}
