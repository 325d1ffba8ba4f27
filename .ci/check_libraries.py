"""Usage: check_libraries.py FILE
Fails if the set-up replaced a distribution's library that FILE lists, as that would break users' other nodes.
"""

import re
import sys
from importlib.metadata import version
from pathlib import Path

ALLOWED = {("numpy", "1.21.5"): "1.22.", ("numba", "0.55.1"): ""}  # how the new version may begin

for package, before in re.findall(r"^([\w-]+)==(\S+)", Path(sys.argv[1]).read_text(), re.MULTILINE):
    if not version(package).startswith(ALLOWED.get((package, before), before)):
        sys.exit(f"the set-up replaced {package} {before} with {version(package)}")
