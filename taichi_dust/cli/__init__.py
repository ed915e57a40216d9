"""The taichi-dust command."""
