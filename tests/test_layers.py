import ast
from pathlib import Path

import jaxmopso

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("checks", "bounds", "fingerprints", "functions", "problem", "pareto", "indicators"),
    *("problems", "results", "swarm", "algorithms", "running", "analysis", "studies", "cli"),
]


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("jaxmopso"):
            yield from (f"{node.module}.{alias.name}".split(".")[1] for alias in node.names)


def test_imports_point_up_only():
    for rank, layer in enumerate(LAYERS):
        home = ROOT / layer if layer == "problems" else ROOT / "jaxmopso" / layer
        for path in home.rglob("*.py") if home.is_dir() else [home.with_suffix(".py")]:
            assert not set(imported_layers(path)) & set(LAYERS[rank + 1 :]), path


def test_the_reference_names_everything_public():
    docs = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
    pages = {
        jaxmopso: "reference",
        jaxmopso.pareto: "reference",
        jaxmopso.indicators: "indicators",
        jaxmopso.plots: "plots",
        jaxmopso.statistics: "indicators",
    }
    for module, page in pages.items():
        assert all(hasattr(module, name) for name in module.__all__)
        assert not [name for name in module.__all__ if name not in docs[page]]
