"""The command line, with one module for each subcommand. A subcommand imports slow modules only when it runs."""
