package config

// FTN sets up the FidoNet gateway, which is off without an address.
type FTN struct {
	Address   string    `toml:"address"`
	Inbound   string    `toml:"inbound"`
	Outbound  string    `toml:"outbound"`
	Origin    string    `toml:"origin"`
	MaxBundle Size      `toml:"max_bundle"`
	Links     []FTNLink `toml:"link"`
}

// FTNLink is a FidoNet system that we exchange packets with.
type FTNLink struct {
	Address  string            `toml:"address"`
	Password string            `toml:"password"`
	Charset  string            `toml:"charset"`
	Flavour  string            `toml:"flavour"`
	Echoes   map[string]string `toml:"echoes"`
}
