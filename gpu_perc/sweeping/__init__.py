"""Which groups of samples are still to be drawn, and running them here or on Dask."""
