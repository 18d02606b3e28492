"""How far a table's links can be believed. docs/belief.md explains the tests."""
