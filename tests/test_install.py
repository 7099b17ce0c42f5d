"""The package installs as a user would install it, and the README's example then runs."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def run(*command, cwd, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(requirement, folder):
    """Install into a folder of its own. The dependencies are those of the running Python."""
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    pip = [sys.executable, "-m", "pip", "install", *offline]
    run(*pip, "--target", folder / "site", requirement, cwd=folder)
    return folder / "site"


def package_files(folder):
    files = (folder / "peobs_core").rglob("*")
    return {f.relative_to(folder) for f in files if f.is_file() and "__pycache__" not in f.parts}


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """A copy of the project, so that building leaves nothing in the checkout."""
    folder = tmp_path_factory.mktemp("sources")
    for name in ("peobs_core", "book", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(sources, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(
        sys.executable,
        "-m",
        "build",
        "--wheel",
        "--no-isolation",
        "-o",
        folder,
        sources,
        cwd=folder,
    )
    (wheel,) = folder.glob("*.whl")
    return install(wheel, folder)


def test_the_wheel_holds_the_whole_package_and_nothing_else(sources, from_wheel):
    assert package_files(from_wheel) == package_files(sources)
    assert all(path.name.startswith("peobs_core") for path in from_wheel.iterdir())


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_installs_from_a_git_url(sources, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run("git", "init", cwd=sources)
    run("git", "add", ".", cwd=sources)
    run("git", *identity, "commit", "--no-gpg-sign", "-m", "Add the project", cwd=sources)
    site = install(f"git+{sources.as_uri()}", tmp_path)
    assert package_files(site) == package_files(sources)


def test_the_readme_example_runs_outside_the_checkout(from_wheel, tmp_path):
    example = re.search(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))
    assert example, "README.md has no Python example"
    script = f"{example[1]}\nimport peobs_core\nprint(peobs_core.__file__)"
    environment = {"PYTHONPATH": str(from_wheel), "MPLBACKEND": "Agg"}
    output = run(sys.executable, "-c", script, cwd=tmp_path, **environment)
    assert Path(output.splitlines()[-1]).is_relative_to(from_wheel)
