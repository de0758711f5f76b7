"""`python -m rollfc`."""

from rollfc.cli.app import main

if __name__ == "__main__":
    main()
