"""From groups to averages with their errors."""
