"""Solvers for one value of λ. Each one feeds a `Certificate` and stops on its gap."""
