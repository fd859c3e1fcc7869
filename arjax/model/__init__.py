"""The model: lags, filtering, stationarity, parameters and statuses."""
