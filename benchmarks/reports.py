"""Wall time of the commands that build reports."""

import subprocess
import sys
import tempfile
from functools import partial
from statistics import median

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
        repeats = 5 if command.startswith("assess") else 1
        with tempfile.TemporaryDirectory() as out:
            words = [sys.executable, "-m", "srglib", *command.split(), "--out", out]
            run = partial(subprocess.run, words, check=True, capture_output=True)
            times = [seconds(run) for _ in range(repeats)]
        print(f"srglib {command}: {median(times):.1f} s, at most {max(times):.1f}", flush=True)
