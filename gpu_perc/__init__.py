"""Percolation and conduction in random resistor networks."""

import lazy_loader

# __init__.pyi lists the public names. Each is imported at its first use, since most bring in
# pandas, SciPy or Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("__version__")
