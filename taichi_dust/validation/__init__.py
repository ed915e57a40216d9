"""The problems that `verify` runs."""
