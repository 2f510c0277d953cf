"""``python -m epilib`` runs the ``epilib`` command."""

from epilib._front.cli import main

raise SystemExit(main())
