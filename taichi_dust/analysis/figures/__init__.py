"""Matplotlib figures of snapshots and runs."""
