"""Runs the notebooks, or those named, and keeps their outputs with nothing of this machine in them."""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

_WARNING = re.compile(r"^/\S+:\d+: (\w+: .*\n)(  .*\n)?", re.MULTILINE)


def refresh(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=600, resources=place, record_timing=False).execute()
    notebook.metadata = metadata
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if "text" in output:
                output.text = _WARNING.sub(r"\1", output.text)
            elif "text/plain" in output.data:
                output.data["text/plain"] = output.data["text/plain"].replace(f"{folder}/", "")
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for given in sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb")):
        refresh(Path(given))
