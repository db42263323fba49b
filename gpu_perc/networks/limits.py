"""How large a network may be, and how far apart its values."""

MAX_SIDE = 16384  # of a rectangle, an image or a volume
MAX_SITES, MAX_BONDS = 2**28, 2**30 - 1  # the kernels number slots and arcs in 31 bits
MAX_VOXELS = 2**31  # for the multigrid, which keeps no list of a volume's bonds
MAX_TERMINALS = 16384
MAX_DENSE_TRIANGLE = 4096
# Conductances are squared, and the squares must be normal doubles.
MAX_DECADES = 120
# In a scaled sample, a perfect conductor has the first of these values, as in kernels/scalar.cuh.
# The others then lie within so many decades of 1. So any path of perfect conductors has more than
# the second value, and any number of the others has less by a factor of over a million.
PERFECT, SHORT_CIRCUIT, MAX_DECADES_BESIDE_PERFECT = 2.0**400, 2.0**320, 60
# The dense reduction clamps at 2**-200, which is exact to 1e-16 for bonds within 1e-25 to 1e25.
MAX_DENSE_DECADES = 25
# The multigrid's cycle is in single precision, whose range allows so many decades in one sample.
MAX_MULTIGRID_DECADES = 30
MAX_MULTIGRID_TERMINALS = 64  # as in kernels/multigrid/state.cuh
# Its bounds allow for the rounding of their sums, which sets them 5e-13 apart.
LEAST_TOLERANCE = 1e-12
