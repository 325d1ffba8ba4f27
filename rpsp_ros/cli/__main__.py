"""`python -m rpsp_ros.cli` is `rpsp`."""

import sys

from .main import main

sys.exit(main())
