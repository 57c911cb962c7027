import shutil
import subprocess
import sys

import pytest
from support import ROOT, run

from symrel.examples import list_examples


def test_the_list_describes_each_example():
    listed = {x["name"]: x for x in run("examples", "--json").json["examples"]}
    assert listed["warm_standby"]["title"] == "Warm standby with general repair"
    assert all(x["summary"].endswith(".") for x in listed.values())
    assert "warm_standby: Warm standby" in run("examples").out


def test_a_copy_is_ready_to_use(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run("examples", "warm_standby", "--json").json["files"]) == 3
    assert run("claims", "warm_standby/claims.toml").status == 0


@pytest.mark.parametrize("dangling", [False, True])
def test_nothing_is_overwritten(tmp_path, dangling):
    mine = tmp_path / "warm_standby.toml"
    mine.symlink_to(tmp_path / "absent") if dangling else mine.write_text("mine")
    refused = run("examples", "warm_standby", tmp_path)
    assert (refused.status, list(tmp_path.iterdir())) == (2, [mine])
    assert "already exists" in refused.err
    assert dangling or mine.read_text() == "mine"


def test_bad_names_and_folders(tmp_path):
    assert "Did you mean 'warm_standby'" in run("examples", "warm-standby", tmp_path).err
    assert run("examples", "../docs", tmp_path).status == 2
    (tmp_path / "file").touch()
    assert "not a folder" in run("examples", "warm_standby", tmp_path / "file").err


def test_the_examples_are_found_where_a_wheel_puts_them(tmp_path):
    shutil.copytree(ROOT / "symrel", tmp_path / "symrel")
    shutil.copytree(list_examples()[0].folder, tmp_path / "symrel" / "derivations" / "only_one")
    command = [sys.executable, "-m", "symrel", "examples", "only_one"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "only_one" / "README.md").exists()
