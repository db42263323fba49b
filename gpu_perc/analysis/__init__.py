"""From groups to averages to exponents. docs/analysis.md and docs/fits.md give the rules."""
