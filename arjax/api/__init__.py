"""The entry points that check their input: `fit` and `fit_many`."""
