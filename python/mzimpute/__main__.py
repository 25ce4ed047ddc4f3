"""`python -m mzimpute`."""

from mzimpute._apps.cli import main

if __name__ == "__main__":
    main()
