"""From averages to an exponent."""
