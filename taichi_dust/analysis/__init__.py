"""Profiles and maps of snapshots, as arrays."""
