"""The pages that are generated. Run one with `python -m`, from scripts/."""
