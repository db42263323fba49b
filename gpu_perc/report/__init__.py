"""Terminal tables, LaTeX and figures."""
