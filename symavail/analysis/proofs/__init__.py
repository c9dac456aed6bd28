"""Propositions about formulas: which is greater, and whether one rises with a parameter."""
