"""Taichi functions for one particle or one pair. None of them loops over particles."""
