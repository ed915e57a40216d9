"""Reading and writing particle sets."""
