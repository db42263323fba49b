"""The errors that a user can mend. Each message names the cause and the fix."""


class GpuPercError(Exception):
    """The base of the errors below. The command line prints these without a traceback."""


class InputError(GpuPercError, ValueError):
    """An option, an array or a file that cannot be used as it is."""


class BackendError(GpuPercError, RuntimeError):
    """A back end or a cluster that cannot run, or that gave a wrong answer."""


class WriteError(GpuPercError, OSError):
    """Results could not be written."""


class ResultsNotice(UserWarning):
    """Something was left out of a table, such as a duplicate or a half-written row."""
