"""How samples fill a matrix, and what can be learnt of that matrix from products alone."""
