"""The loops that evaluate the terms and advance the particles. They know no term by name."""
