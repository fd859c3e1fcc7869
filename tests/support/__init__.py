"""Independent implementations and data that the tests and benchmarks check arjax against."""
