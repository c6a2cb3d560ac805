"""The lowest version that pyproject.toml allows of each dependency. Run, it prints them as pins."""

import re
import tomllib
from pathlib import Path


def floors(*extras):
    """The floors of the package and of these extras, or of all extras."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    optional = project["optional-dependencies"]
    groups = [project["dependencies"], *(optional[extra] for extra in extras or optional)]
    found = {}
    for requirement in (line for group in groups for line in group):
        if match := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
            found[match[1]] = match[2]
        elif not requirement.startswith(project["name"]):
            raise ValueError(f"{requirement!r} in pyproject.toml needs a floor, as in name>=1.2.")
    return found


if __name__ == "__main__":
    for name, version in floors().items():
        print(f"{name}=={version}")
