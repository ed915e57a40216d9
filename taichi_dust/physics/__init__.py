"""The terms of the equations, by subject. Each owns its fields, its scene keys and its formulae."""
