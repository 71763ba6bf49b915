package mailbox

// ChangesPerCommit lets a test find the edge of a commit.
const ChangesPerCommit = changesPerCommit
