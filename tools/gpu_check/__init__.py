"""Checks of the code that Taichi makes for GPUs, on a machine that has none."""
