"""The norms in which a known system is reduced, one to a file."""
