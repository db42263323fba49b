"""What is simulated and what is measured: shapes, disorder, streams of samples, and measures."""
