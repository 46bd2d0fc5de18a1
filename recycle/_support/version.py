"""What the commands answer to ``--version``."""

from recycle import __version__

VERSION = f"recycle {__version__}"
