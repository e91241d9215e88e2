"""State-space systems and their sampled responses."""
