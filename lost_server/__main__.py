"""python -m lost_server."""

from lost_server.cli.app import main

if __name__ == "__main__":
    main()
