"""`Simulation`, and the batch run that steps one and writes its folder."""
