"""The `nucpath` command."""
