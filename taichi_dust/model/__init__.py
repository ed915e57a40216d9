"""The pieces of physics. Each owns its fields, numbers and hooks; the engine knows none of them by name."""
