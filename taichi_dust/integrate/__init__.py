"""The leapfrog: step sizes, kicks and the order of the passes."""
