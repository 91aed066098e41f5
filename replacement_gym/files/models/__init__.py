"""Models as tables, archives and TOML files, in and out."""
