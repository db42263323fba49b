"""Trials of the errors and of interrupted runs. Run one with `python -m`, from scripts/."""
