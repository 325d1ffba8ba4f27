"""The `rpsp` command: one module per subcommand."""
