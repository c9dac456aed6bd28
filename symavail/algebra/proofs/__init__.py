"""Proofs of the sign of a function over a region. Nothing here concludes from a sample."""
