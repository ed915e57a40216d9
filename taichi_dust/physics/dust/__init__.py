"""The dust: its transport between particles, drag, diffusion and growth."""
