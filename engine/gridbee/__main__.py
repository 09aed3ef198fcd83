"""`python -m gridbee` is the gridbee command."""

from gridbee.cli.main import main

if __name__ == "__main__":
    main()
