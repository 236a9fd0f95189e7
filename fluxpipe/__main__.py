"""`python -m fluxpipe`."""

from fluxpipe.cli import main

main()
