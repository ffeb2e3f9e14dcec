"""Run the Python examples of the README and the manual: `python docs/check_examples.py [PAGE ...]`.

The blocks of one page run in order, in one namespace and an empty folder.
"""

import contextlib
import os
import re
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run_page(page: Path) -> int:
    """Run a page's examples, and return how many there were."""
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    namespace = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for number, block in enumerate(blocks, start=1):
            exec(compile(block, f"{page.name}, example {number}", "exec"), namespace)
    return len(blocks)


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "Agg")
    pages = [Path(name) for name in sys.argv[1:]] or [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    for page in pages:
        print(f"{page.name}: {run_page(page)} examples ran", flush=True)
