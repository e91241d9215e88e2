"""From a shrunken point of a path to what a user takes away."""
