"""What needs many fits: profiles, bootstraps and order selection."""
