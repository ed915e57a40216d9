"""The validated, immutable configuration of a run."""
