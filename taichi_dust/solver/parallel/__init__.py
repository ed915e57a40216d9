"""One run across MPI ranks."""
