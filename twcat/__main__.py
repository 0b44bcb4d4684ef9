"""Run the command line as `python -m twcat`."""

from twcat.cli.main import main

if __name__ == "__main__":
    main(prog_name="twcat")
