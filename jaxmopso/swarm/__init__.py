"""Motion, boundary rules, turbulence, guides and memory: the parts that optimisers share."""
