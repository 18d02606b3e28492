"""The output folder. Only this package knows its layout; docs/store.md describes it."""
