"""The leapfrog: time steps, kicks and the order of the passes."""
