"""Error structures: how errors become independent innovations."""
