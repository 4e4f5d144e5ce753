"""``python -m xfluxerr`` runs the command."""

from xfluxerr.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
