import shutil
from pathlib import Path

import pytest

from tests.teaching.course import succeed

ROSTER = "id,name\n007,Ada Moss\n012,Bo Ñandú\n345,Cy Reed\n"


@pytest.fixture(scope="session")
def assigned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    (folder / "roster.csv").write_text(ROSTER, encoding="utf-8")
    places = ["--roster", str(folder / "roster.csv"), "--out", str(folder / "hw")]
    succeed(["assign", "--chapters", "fixed-effect", "--seed", "a-secret-seed", *places])
    (folder / "in").mkdir()
    return folder


@pytest.fixture
def course(assigned, tmp_path, monkeypatch):
    """Work in a folder with `roster.csv`, the assignment `hw`, and an empty folder `in`."""
    shutil.copytree(assigned, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return Path()
