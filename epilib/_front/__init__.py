"""The command line, the explorer and self-checks. Computes nothing itself."""
