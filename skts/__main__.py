"""Run the command line as `python -m skts`."""

from skts.cli.app import main

if __name__ == "__main__":
    main()
