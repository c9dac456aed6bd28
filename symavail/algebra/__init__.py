"""Exact numbers, circuits, and the number systems that circuits are evaluated in."""
