"""Finished cells on disk, one JSON file each. docs/simulation-studies.md gives the format."""

import hashlib
import json
import os
import warnings
from pathlib import Path
from typing import Any

from lifebayes.core.errors import AnalysisWarning
from lifebayes.core.files import replacing, replacing_files
from lifebayes.studies.tally import Tally

FORMAT = 1
"""Raise it when the layout changes. What makes a design give other numbers belongs in the design."""


class Checkpoint:
    """The place of one cell. The file's name is a hash of the format and the cell's `design`."""

    def __init__(self, folder: str | os.PathLike[str], design: Any) -> None:
        self._head = {"format": FORMAT, "design": design}
        self.path = Path(folder) / f"cell-{_checksum(self._head)[:32]}.json"

    def require_writable(self) -> None:
        """Raise now, and not once the work is done."""
        with replacing_files(self.path.parent):
            pass

    def load(self) -> Tally | None:
        """The saved tally, if there is one and it is whole."""
        try:
            saved = json.loads(self.path.read_text("utf-8"))
            if saved["checksum"] == _checksum(self._head | {"tally": saved["tally"]}):
                return Tally.from_lists(saved["tally"])
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, LookupError, TypeError):
            pass
        message = f"The checkpoint {self.path} is damaged, so its cell is computed again."
        warnings.warn(message, AnalysisWarning, stacklevel=2)
        return None

    def save(self, tally: Tally) -> None:
        document = self._head | {"tally": tally.to_lists()}
        with replacing(self.path) as file:
            file.write_text(
                json.dumps(document | {"checksum": _checksum(document)}) + "\n", "utf-8"
            )


def _checksum(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
