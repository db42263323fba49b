"""A CUDA card made of host threads, and as much of CuPy as the back end uses."""
