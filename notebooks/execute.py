"""Run the notebooks, each in a temporary folder, and stop at the first that fails.

Usage: python notebooks/execute.py [NOTEBOOK ...]. It needs the ``docs`` extra.
"""

import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config


def execute(path: Path) -> nbformat.NotebookNode:
    """The notebook with its outputs. The file is left as it is."""
    notebook = nbformat.read(path, as_version=4)
    if any(cell.get("outputs") for cell in notebook.cells):
        sys.exit(f"{path} is stored with outputs. Clear them.")
    with tempfile.TemporaryDirectory() as folder:
        config = Config()
        if sys.platform != "win32":  # talk to the kernel through files, and open no port
            config.KernelManager.update(transport="ipc", ip=f"{folder}/kernel")
        return NotebookClient(notebook, timeout=300, config=config).execute(cwd=folder)


if __name__ == "__main__":
    for path in [*map(Path, sys.argv[1:])] or sorted(Path(__file__).parent.glob("*.ipynb")):
        print(path.name, end=" ", flush=True)
        start = time.perf_counter()
        execute(path)
        print(f"ran in {time.perf_counter() - start:.0f} s")
