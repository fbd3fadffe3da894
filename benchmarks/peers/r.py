"""Scripts in R, which is an optional peer."""

import shutil
import subprocess
import sys


def run(script: str) -> str:
    """What the script prints."""
    command = ["Rscript", "-"]
    return subprocess.run(command, input=script, capture_output=True, text=True, check=True).stdout


def is_missing(package: str) -> bool:
    """Whether R or the package is absent. If so, a notice says that its rows are skipped."""
    if shutil.which("Rscript") and run(f'cat(requireNamespace("{package}"))') == "TRUE":
        return False
    print(f"Skipped {package}: R lacks it (Debian: r-cran-{package.lower()}).", file=sys.stderr)
    return True
