"""Print what the package and its tests require, pinned to the floors in pyproject.toml.

A resolver that is merely asked for low versions moves on in silence when two floors
conflict. With pins, the install fails.
"""

import sys
import tomllib
from pathlib import Path

pyproject = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
del extras["dev"]
for requirement in sorted(set(project["dependencies"]).union(*extras.values())):
    if ">=" not in requirement:
        sys.exit(f"{requirement} has no lowest version. Add one to pyproject.toml.")
    print(requirement.replace(">=", "=="))
