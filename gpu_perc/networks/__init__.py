"""Networks: their sites, bonds and terminals. The values of the bonds come separately."""
