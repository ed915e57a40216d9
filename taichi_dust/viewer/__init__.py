"""The GGUI window."""
