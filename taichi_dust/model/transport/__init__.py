"""The ways of moving dust between particles. A model has exactly one."""
