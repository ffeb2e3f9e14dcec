"""`mo.parts.Archive`, at the path from which released programs import it."""

from jaxmopso.pareto.archives.unbounded import Archive

__all__ = ["Archive"]
