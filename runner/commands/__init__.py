"""The commands, each with a ``main(options)`` that returns the exit status."""
