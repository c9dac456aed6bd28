"""Continuous-time Markov chains, and the methods that solve them."""
