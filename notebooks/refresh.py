"""Execute notebooks in place, with this interpreter: python notebooks/refresh.py [NOTEBOOK ...]"""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
_COMPILING = re.compile(r"(Compiling .*\n)+")


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. The files that it writes go to a temporary folder."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, "python3" is the running interpreter, not an installed kernel.
    specs = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=specs)
    client = NotebookClient(
        notebook, manager, startup_timeout=300, record_timing=False, coalesce_streams=True
    )
    # The kernel chooses the inline backend only if none is set.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        client.execute(cwd=folder, env=environment, cleanup_kc=True)
    for cell in notebook.cells:
        # Whether a call compiles depends on what ran before it.
        if "outputs" in cell:
            cell.outputs = [o for o in cell.outputs if not _COMPILING.fullmatch(o.get("text", ""))]
    notebook.metadata["language_info"] = {"name": "python"}
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        nbformat.write(execute(path), path)
        print(path.name)
