"""From a scan to its threshold and its exponents."""
