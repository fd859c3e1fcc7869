"""What the readers of files, times and formulas share: frames, numbers and limits."""
