"""Installs the package as its users do, outside the checkout and with no network."""

import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

# Debian's wheels of setuptools and wheel, for pip's isolated build.
BUILD_WHEELS = "/usr/share/python-wheels"
ENVIRONMENT = {name: value for name, value in os.environ.items() if name not in ("SME_COMMAND", "PYTHONPATH")}


def run(*arguments, **options):
    return subprocess.check_output(arguments, **{"env": ENVIRONMENT, **options}, text=True)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """Returns a git repository of the checkout's files, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    for arguments in [["init", "-q"], ["add", "."], ["commit", "-qm", "Copy"]]:
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments, cwd=folder)
    return folder


def install_and_use(folder, requirement, path):
    """Installs with the given PATH. The use has no Go, no NumPy and no PyTorch."""
    run(sys.executable, "-m", "venv", folder / "venv")
    scripts = folder / "venv" / "bin"
    run(scripts / "pip", "install", "--no-index", "--find-links", BUILD_WHEELS, requirement, cwd=folder, env={**ENVIRONMENT, "PATH": path})
    bare = dict(cwd=folder, env={"PATH": str(scripts), "HOME": str(folder)})
    program = """import sme
print(sme.derive("sgd").drift["0"]["x"], sme.verify("sgd", problem="additive").orders[1].verdict, sme.gen("sgd").files)
print(sme.simulate("sgd", time=1, paths=100).equation.paths, sme.__file__)"""
    first, second = run(scripts / "python", "-c", program, **bare).splitlines()
    assert first == "-grad(f, x) confirmed ['model.py']" and second.startswith(f"100 {folder}")
    assert "dX = " in run(scripts / "sme", "derive", "sgd", **bare)


def test_wheel(repository, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, repository / "python")  # by way of the sdist
    (wheel,) = tmp_path.glob("sme-*-py3-none-*.whl")
    assert not wheel.name.endswith("any.whl")
    install_and_use(tmp_path, wheel, "")


def test_git_url(repository, tmp_path):
    install_and_use(tmp_path, f"git+{repository.as_uri()}#subdirectory=python", os.environ["PATH"])
