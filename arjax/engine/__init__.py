"""Running a method: on one data set, or on a batch across cores and devices."""
