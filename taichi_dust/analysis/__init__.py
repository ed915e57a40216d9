"""Profiles, maps and figures from snapshots."""
