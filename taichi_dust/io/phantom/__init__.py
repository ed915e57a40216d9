"""Phantom's one-fluid dumps and run-time options, in and out."""
