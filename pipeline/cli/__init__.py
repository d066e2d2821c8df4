"""The `ockg` command: one module a subcommand."""
