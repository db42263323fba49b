"""From groups to averages to exponents. docs/analysis.md gives the rules and their reasons."""
