"""`Model`: a system, and the kind of record that it explains."""
