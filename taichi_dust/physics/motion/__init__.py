"""How a particle moves and turns between the leapfrog's kicks."""
