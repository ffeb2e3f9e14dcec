from jaxmopso.model.space import Space, exact_points

__all__ = ["Space", "exact_points"]
