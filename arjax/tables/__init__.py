"""From files, frames and formulas to arrays."""
