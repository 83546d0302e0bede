"""Save a solve to a file, and take it up again. docs/guides/long-runs.md describes the format."""
