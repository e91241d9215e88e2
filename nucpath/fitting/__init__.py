"""The one engine: variable projection, its searches, and one experiment of each kind."""
