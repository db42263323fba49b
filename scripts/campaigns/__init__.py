"""The runs behind docs/results.md. Run one with `python -m`, from scripts/."""
