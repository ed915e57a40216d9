"""A batch run: its folder, its checkpoints and how it stops."""
