"""The `vcsmc` command. A subcommand imports what is slow to load only when it runs."""
