"""``python -m arjax``."""

from arjax.cli import main

main()
