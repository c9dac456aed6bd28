"""Rankings and sweeps of any formula, as tables and plots."""
