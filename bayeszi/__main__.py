"""Run the command line as `python -m bayeszi`."""

from bayeszi.cli.app import main

if __name__ == "__main__":
    main()
