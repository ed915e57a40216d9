"""Test problems and their exact solutions."""
