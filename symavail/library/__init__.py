"""Ready models from papers and textbooks."""

from symavail.library.catalogue import load, models, path
from symavail.library.tiers import tier

__all__ = ["load", "models", "path", "tier"]
