from pathlib import Path

import jaxmopso

ROOT = Path(__file__).parents[1]


def test_the_reference_names_everything_public():
    docs = {path.stem: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
    pages = {
        jaxmopso: "reference",
        jaxmopso.pareto: "reference",
        jaxmopso.parts: "reference",
        jaxmopso.indicators: "indicators",
        jaxmopso.plots: "plots",
        jaxmopso.statistics: "indicators",
    }
    for module, page in pages.items():
        assert all(hasattr(module, name) for name in module.__all__)
        assert not [name for name in module.__all__ if name not in docs[page]]


def test_the_imports_that_the_first_manual_showed_still_work():
    from jaxmopso.algorithms.settings import number
    from jaxmopso.pareto.archive import Archive

    assert (number, Archive) == (jaxmopso.parts.number, jaxmopso.parts.Archive)


def test_the_manual_is_short_and_no_folder_is_crowded():
    for page in (ROOT / "docs").rglob("*.md"):
        assert len(page.read_text(encoding="utf-8").splitlines()) <= 220, page
    for package in (ROOT / "jaxmopso").rglob("__init__.py"):
        assert len(list(package.parent.glob("*.py"))) <= 16 or package.parent.name == "algorithms"
