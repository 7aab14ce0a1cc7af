"""The command line: one module for each subcommand. Each imports its heavy parts only when it runs."""
