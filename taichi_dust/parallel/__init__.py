"""One run across MPI ranks. Nothing else in the package knows of ranks but through `Team`."""
