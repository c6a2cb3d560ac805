"""Expected values that were computed apart from this package, each with its inputs."""

import json
from pathlib import Path

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
