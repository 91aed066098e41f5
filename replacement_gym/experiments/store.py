"""Finished runs on disk: one JSON file each, named by everything that decided it."""

import re
from pathlib import Path
from typing import Any, TypeAlias

from replacement_gym.experiments.suite import Run
from replacement_gym.files.documents import read_document, write_document

Record: TypeAlias = dict[str, Any]

_NEEDED = ("score", "settings", "tuned", "curve", "mistakes", "picture", "seconds", "versions")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder / "runs"
        self.folder.mkdir(parents=True, exist_ok=True)

    def path(self, run: Run) -> Path:
        seed = "" if run.seed is None else f"-seed{run.seed}"
        agent = re.sub(r"\W", "_", run.agent, flags=re.ASCII)[:80]
        return self.folder / f"{agent}{seed}-{run.key}.json"

    def save(self, run: Run, record: Record) -> None:
        write_document(self.path(run), "run", {"env": run.env.name, "name": run.name} | record)

    def load(self, run: Run) -> Record | None:
        path = self.path(run)
        return read_record(path) if path.exists() else None


def read_record(path: Path) -> Record:
    return read_document(path, "run", _NEEDED)
