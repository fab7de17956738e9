"""The package works with no checkout, however it was installed."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hookyard_cli import project
from tests.support.local_stack import LocalStack

pytestmark = pytest.mark.release

UV = Path(sys.executable).with_name("uv")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(folder):
    # Made from the source distribution, so that is checked too.
    run(UV, "build", "--out-dir", folder / "dist", cwd=project.ROOT)
    return next((folder / "dist").glob("*.whl"))


def git_url(folder):
    repository = folder / "repository"
    shutil.copytree(project.ROOT, repository, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    run("git", "init", cwd=repository)
    run("git", "add", ".", cwd=repository)
    identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    run("git", *identity, "commit", "--message", "Snapshot", cwd=repository)
    return f"git+{repository.as_uri()}"


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("source", [wheel, git_url])
def test_a_new_environment_runs_the_demo_and_holds_the_whole_stack(source, tmp_path):
    run(sys.executable, "-m", "venv", "environment", cwd=tmp_path)
    commands = tmp_path / "environment/bin"
    run(commands / "pip", "install", "--no-compile", source(tmp_path), cwd=tmp_path)

    with LocalStack(tmp_path / "empty", demo=True, command=commands / "hookyard") as stack:
        stack.wait_for_output("verified ")
        assert stack.api.get("/docs").status_code == 200
        assert stack.caller(None).get("/portal").headers["Content-Type"].startswith("text/html")

    script = "import pathlib, hookyard_cli.project as p; p.copy_to(pathlib.Path('installed'))"
    run(commands / "python", "-c", script, cwd=tmp_path)
    project.copy_to(tmp_path / "checkout")
    assert files_in(tmp_path / "installed") == files_in(tmp_path / "checkout")
