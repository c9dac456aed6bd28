"""Chains with timers of any distribution: semi-Markov and Markov regenerative models."""
