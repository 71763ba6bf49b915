package convert

// MediaTypeOf returns the type that a file's name stands for. It is the same on every machine.
func MediaTypeOf(name string) string { return mediaTypeOf(name) }

// DefaultName returns a name for a file of a type.
func DefaultName(mediaType string) string { return defaultName(mediaType) }
