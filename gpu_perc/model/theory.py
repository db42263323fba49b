"""The values that theory and the literature give for percolation in two dimensions."""

NU = 4 / 3
# t' = zeta / nu and its error: Grassberger 1999, as equation 2.9 of the paper quotes it.
PUBLISHED_T = (0.9825, 0.0008)
