"""The `symrel` command's entry point."""

import sys


def main() -> None:
    try:
        from symrel.cli import app

        app.main()
    except KeyboardInterrupt:  # typer handles it too, but only once it is imported
        sys.exit(130)


if __name__ == "__main__":
    main()
