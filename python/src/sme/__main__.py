"""Runs the command itself."""

import os
import subprocess
import sys

from ._command import executable


def main() -> int:
    arguments = [executable(), *sys.argv[1:]]
    if os.name == "posix":  # so that signals reach the command
        os.execv(arguments[0], arguments)
    return subprocess.call(arguments)


if __name__ == "__main__":
    sys.exit(main())
