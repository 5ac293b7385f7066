"""The command line. One module a command; each imports what is heavy only when it runs."""
