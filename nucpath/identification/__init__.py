"""The system behind a measurement: its modes and gains, and what is doubtful of them."""
