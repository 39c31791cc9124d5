"""How long the command takes to start."""

import subprocess
import sys


class Help:
    params, param_names = ("--help", "fit --help"), ("arguments",)

    def time_help(self, arguments: str) -> None:
        command = [sys.executable, "-m", "slpm", *arguments.split()]
        subprocess.run(command, check=True, capture_output=True)
