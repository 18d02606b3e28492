"""The science: arrays in, arrays out. docs/development.md has a map of it."""
