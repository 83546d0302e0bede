"""Save a solve to a file, and take it up again. docs/reference/formats.md has the format."""
