"""The `geokrige` command. Its modules import the library inside their functions, to keep `--help` quick."""

import sys


def main() -> None:
    try:
        from geokrige.cli.app import app

        app(prog_name="geokrige")
    except KeyboardInterrupt:
        sys.exit(130)
