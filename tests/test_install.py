"""The tour runs from an installed copy, away from the checkout. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def run(*command, cwd, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("GIT_")} | variables
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(*PIP, "wheel", *OFFLINE, ".", cwd=source)
    return str(next(source.glob("*.whl")))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "All"]):
        run("git", *settings, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_tour(package, tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    for name in ("pandas_lsq", "datasets"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(*PIP, "install", *OFFLINE, "--target", target, package(source), cwd=tmp_path)
    shutil.rmtree(source, ignore_errors=True)
    assert (target / "pandas_lsq" / "py.typed").exists()
    assert len(list(target.glob("pandas_lsq/_data/*.csv"))) == 7

    tour = run(sys.executable, "-m", "pandas_lsq", cwd=target, PYTHONUTF8="1")
    assert tour.count("statsmodels agrees.") == 4
    assert all(figure in tour for figure in ("17.762667", "15.37156", "11.287379", "3.610599"))
    assert all(text in tour for text in ("Polaris (Appendix)", "119.88", "4.15 σ", "chance of 2%"))
