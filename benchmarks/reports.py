"""Wall time of the commands that build reports."""

import subprocess
import sys
import tempfile
from functools import partial

from common import seconds

COMMANDS = [
    "reproduce 00 01 02",
    "reproduce 03",
    "reproduce",
    "assess tomcat5 --target-intensity 0.2 --cost-test 1 --cost-field 20 --cost-time 2",
    "assess sys1 --mission 4116 --target-reliability 0.9",
    "assess nova --target-reliability 0.88",
]

if __name__ == "__main__":
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as out:
            words = [sys.executable, "-m", "srglib", *command.split(), "--out", out]
            run = partial(subprocess.run, words, check=True, capture_output=True)
            print(f"srglib {command}: {seconds(run):.0f} s", flush=True)
