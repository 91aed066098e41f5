"""The `replacement-gym` command."""
