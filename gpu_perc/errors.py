"""The errors that a user can mend. Each message names the cause and the fix."""

import traceback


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


class Unclosed(InputError):
    """Its arguments are the network, and whether the user has named the multigrid."""

    LESS_CONTRAST = "A smaller contrast between the values helps."

    @property
    def fix(self) -> str:
        return (
            "The reduction auto eliminates such a sample." if self.args[1] else self.LESS_CONTRAST
        )

    def __str__(self) -> str:
        return f"the bounds of the multigrid do not close on {self.args[0]}. {self.fix}"


class DrawError(GpuPercError, RuntimeError):
    """Your own function has failed, or has returned what is no sample.

    Its `trace` is the function's traceback as text, and its `index` the number of the sample.
    """

    def __init__(self, message: str, trace: str = "", index: int = 0) -> None:
        super().__init__(message)
        self.trace, self.index = trace, index

    @classmethod
    def of(cls, error: BaseException, what: str, index: int = 0) -> "DrawError":
        """Its traceback begins below the place where the error was caught."""
        below = error.__traceback__ and error.__traceback__.tb_next
        trace = "".join(traceback.format_exception(type(error), error, below))
        return cls(f"{what}: {type(error).__name__}: {error}", trace, index)


class BackendError(GpuPercError, RuntimeError):
    """A back end or a cluster that cannot run, or that gave a wrong answer."""


class WriteError(GpuPercError, OSError):
    """Results could not be written."""


class ResultsNotice(UserWarning):
    """Something was left out of a table, such as a duplicate or a half-written row."""
