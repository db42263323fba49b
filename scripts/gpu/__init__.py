"""The kernels under the compiler and the emulator. Run one with `python -m`, from scripts/."""
