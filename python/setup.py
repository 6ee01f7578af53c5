"""Builds the command with Go, and puts it in the wheel."""

import os
import shutil
import subprocess
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist

try:
    from setuptools.command.bdist_wheel import bdist_wheel
except ImportError:  # before setuptools 70.1
    from wheel.bdist_wheel import bdist_wheel

HERE = Path(__file__).resolve().parent
# A source distribution carries the Go module; in a checkout it is the folder above.
MODULE = HERE / "go" if (HERE / "go").is_dir() else HERE.parent


class BuildWithCommand(build_py):
    def run(self):
        super().run()
        if shutil.which("go") is None:
            raise SystemExit("building sme needs Go on the PATH; a wheel needs none")
        folder = Path(self.build_lib, "sme").resolve()
        command = folder / "bin" / ("sme.exe" if os.name == "nt" else "sme")
        subprocess.run(["go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w", "-o", str(command), "./cmd/sme"],
                       cwd=MODULE, env={**os.environ, "CGO_ENABLED": "0", "GOWORK": "off"}, check=True)
        shutil.copy(MODULE / "LICENSE", folder)


class SourceWithModule(sdist):
    def make_release_tree(self, base_dir, files):
        super().make_release_tree(base_dir, files)
        ignored = shutil.ignore_patterns(".*", "python", "docs", "testdata", "*_test.go", "sme.exe", "*.test")
        shutil.copytree(MODULE, Path(base_dir, "go"), ignore=ignored)


class WheelForAnyPython(bdist_wheel):
    def get_tag(self):
        return "py3", "none", super().get_tag()[2]


class ForOnePlatform(Distribution):
    def has_ext_modules(self):
        return True


setup(distclass=ForOnePlatform, cmdclass={"build_py": BuildWithCommand, "sdist": SourceWithModule, "bdist_wheel": WheelForAnyPython})
