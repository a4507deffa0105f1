"""Finding the GPUs."""

import os
import subprocess
import sys


def test_nothing_is_printed_where_there_is_no_desktop_session():
    hidden = {"XDG_RUNTIME_DIR", "NODEVICE_SELECT"}
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    command = [sys.executable, "-c", "import resolvent; resolvent.devices()"]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
