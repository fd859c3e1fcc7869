"""Small algebra, sums over time, elementary functions and control flow. It knows no statistics."""
