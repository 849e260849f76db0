"""The failures that are expected. Each message names the cause, the place and what to do."""


class RegimeriskError(Exception):
    """Work that could not be done. The command line exits with status 1."""


class InputError(RegimeriskError, ValueError):
    """A bad file, setting or argument. The command line exits with status 2."""


class FitError(RegimeriskError):
    """A model or strategy has no answer for one window. The engines keep the previous answer."""
