"""Voted safety channels with diagnostics and proof tests, exactly and by IEC 61508-6."""
