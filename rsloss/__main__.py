"""`python -m rsloss`, for where the `rsloss` command is not on the path."""

from rsloss.app.cli import main

if __name__ == "__main__":
    main()
