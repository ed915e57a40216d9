"""The schemes for the dust flux between particles. A model has exactly one."""
