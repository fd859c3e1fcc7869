"""Results for people: the labelled fit, its summary and progress bars."""
