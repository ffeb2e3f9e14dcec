"""Run the examples of the README and the manual: `python docs/check_examples.py [PAGE ...]`.

The blocks of one page run in order, in one namespace and a folder with a copy of examples/. Of
shell blocks the `jaxmopso` commands run, but not installs, benchmarks or Slurm.
"""

import contextlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run_shell(block: str) -> bool:
    """Run a block's `jaxmopso` commands, and return whether it had any."""
    lines = [line for line in block.splitlines() if line.startswith(("jaxmopso ", "cd "))]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    subprocess.run(["sh", "-ec", "\n".join(lines)], env=os.environ | {"PATH": path}, check=True)
    return bool(lines)


def run_page(page: Path) -> int:
    """Run a page's examples, and return how many there were."""
    text = page.read_text("utf-8")
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    namespace, count = {"__name__": "__main__"}, 0
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        for number, (language, block) in enumerate(blocks, start=1):
            if language == "python":
                exec(compile(block, f"{page.name}, example {number}", "exec"), namespace)
            count += language == "python" or run_shell(block)
    return count


if __name__ == "__main__":
    os.environ.setdefault("MPLBACKEND", "Agg")
    pages = [Path(name) for name in sys.argv[1:]] or [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    for page in pages:
        print(f"{page.name}: {run_page(page)} examples ran", flush=True)
