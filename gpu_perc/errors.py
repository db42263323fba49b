"""The errors that a user can mend. Each message names the cause and the fix."""


class GpuPercError(Exception):
    """The base of the errors below. The command line prints these without a traceback."""


class InputError(GpuPercError, ValueError):
    """An option, an array or a file that cannot be used as it is."""


class TooLarge(InputError):
    """Its arguments are what needs the memory, the bytes that are free, those that it needs for
    certain, and an estimate of all that it needs. Either of those two may be 0."""

    @property
    def needs(self) -> str:
        _, free, certain, likely = (self.args[0], *(each / 1e9 for each in self.args[1:]))
        amount = (
            f"at least {certain:.3g} GB of memory"
            if certain
            else f"about {likely:.2g} GB of memory"
        )
        if certain and likely > 1.5 * certain:
            amount += f" (probably {likely:.2g} GB)"
        return f"{amount}, and {free:.3g} GB are free"

    def __str__(self) -> str:
        return (
            f"{self.args[0]} needs {self.needs}. Use a smaller size, or a machine with more memory."
        )


class BackendError(GpuPercError, RuntimeError):
    """A back end or a cluster that cannot run, or that gave a wrong answer."""


class WriteError(GpuPercError, OSError):
    """Results could not be written."""


class ResultsNotice(UserWarning):
    """Something was left out of a table, such as a duplicate or a half-written row."""
