"""The one exception and the one warning that arjax raises on purpose."""


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause."""


class FitWarning(UserWarning):
    """A fit ended with a status other than ``converged``, or its input looks suspect."""
