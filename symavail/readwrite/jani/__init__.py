"""JANI, the JSON format for networks of automata: its types ``ctmc`` and ``dtmc``."""
