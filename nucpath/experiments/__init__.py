"""What was done to a system and what was seen, in the form that the fitting asks for."""
