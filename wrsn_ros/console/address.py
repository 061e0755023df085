"""Where the mission that records into a folder listens for commands.

The socket is not in the run folder, which must stay plain files that copy anywhere. Its name does
not depend on the environment, so that every terminal of the user finds it.
"""

import hashlib
import os
import stat
from pathlib import Path


def socket_path(folder: Path) -> Path:
    """Raises PermissionError if another user could reach it, or could have put it there."""
    home = Path(f"/tmp/wrsn-{os.geteuid()}")
    home.mkdir(mode=0o700, exist_ok=True)
    found = home.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.geteuid() or found.st_mode & 0o077:
        raise PermissionError(f"{home} must be a folder that is yours alone")
    return home / hashlib.sha256(os.fsencode(os.path.realpath(folder))).hexdigest()[:32]
