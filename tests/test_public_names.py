from pathlib import Path

import jaxmopso

ROOT = Path(__file__).parents[1]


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
