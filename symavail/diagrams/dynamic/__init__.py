"""Dynamic fault trees: their independent modules, and the Markov chain of each."""
