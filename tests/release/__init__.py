"""What a release promises: its interface, and a manual that is true."""
