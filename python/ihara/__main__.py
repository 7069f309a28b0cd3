"""The `ihara` command, which is also `python -m ihara`."""

import signal
import sys

from ._engine import run_command


def main() -> int:
    """Runs the command with this process's arguments, and returns its exit status."""
    # Python's own handler only sets a flag, which nothing would look at until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return run_command(["ihara", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
