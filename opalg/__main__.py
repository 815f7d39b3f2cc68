"""`python -m opalg`."""

from opalg.cli import main

if __name__ == "__main__":
    main()
