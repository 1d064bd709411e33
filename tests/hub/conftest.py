import json
import shutil
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "hub"


@pytest.fixture
def hub(tmp_path):
    """A copy of the example hub."""
    return shutil.copytree(EXAMPLE, tmp_path / "hub")


@pytest.fixture
def configure(hub):
    """Change the copy's only round: `configure(lambda round, group: ...)`."""

    def change(edit):
        path = hub / "hub-config" / "tasks.json"
        tasks = json.loads(path.read_text())
        edit(tasks["rounds"][0], tasks["rounds"][0]["model_tasks"][0])
        path.write_text(json.dumps(tasks))

    return change


@pytest.fixture
def flusight(shared, tmp_path):
    """A writable copy of FluSight."""
    folder = shutil.copytree(
        shared / "reference/hubs/flusight", tmp_path / "flu", copy_function=shutil.copyfile
    )
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o755)
    return folder
