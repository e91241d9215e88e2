"""Dense linear algebra, transforms and sequences. Nothing here knows a problem."""
