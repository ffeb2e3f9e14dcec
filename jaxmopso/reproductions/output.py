"""The folder that a reproduction writes to."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxmopso.results.storage import atomic_file, read_file, write_file
from jaxmopso.results.table import Table


class Output:
    """Writes tables and figures, and keeps measurements so that a killed reproduction resumes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.written: list[Path] = []

    def measured(self, name: str, measure: Callable[[], dict[str, Any]]) -> dict[str, np.ndarray]:
        """The arrays that `measure` returns, computed once. The name must tell scales apart."""
        path = self.folder / "measurements" / f"{name}.npz"
        if not path.exists():
            write_file(path, "measurement", {}, measure())
        return read_file(path, "measurement")[1]

    def table(self, name: str, table: Table) -> None:
        """Write a table as Markdown and as CSV."""
        for suffix, text in ((".md", table.to_markdown()), (".csv", table.to_csv())):
            with self._file(name + suffix) as file:
                file.write(text.encode())

    def figure(self, name: str, figure: Any) -> None:
        """Write a `matplotlib.figure.Figure` as PNG."""
        with self._file(f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=90)

    def _file(self, name: str) -> Any:
        self.written.append(self.folder / name)
        return atomic_file(self.folder / name)
