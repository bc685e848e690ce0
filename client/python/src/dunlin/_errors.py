"""An exception class for each gRPC status code."""


class DunlinError(Exception):
    """Any failure of a call."""


class InvalidArgumentError(DunlinError, ValueError):
    """The request is invalid. Nothing was changed."""


class NotFoundError(DunlinError, LookupError):
    """There is no such collection, or it was deleted."""


class AlreadyExistsError(DunlinError):
    """Another collection has that name."""


class UnauthenticatedError(DunlinError):
    """The token is missing or unknown."""


class PermissionDeniedError(DunlinError):
    """The token is read-only."""


class ResourceExhaustedError(DunlinError):
    """One of the server's limits was reached, or its disk is full."""


class UnavailableError(DunlinError, ConnectionError):
    """No server is both reachable and able to answer. A write may or may not have been applied."""

    # Whether the error came from a replica that is cut off or behind, which affects failover.
    _is_refusal = False


class WrongServerError(DunlinError):
    """No server that the client knows or was redirected to holds the collection."""


class DeadlineExceededError(DunlinError, TimeoutError):
    """The timeout passed. A write may or may not have been applied."""


class CancelledError(DunlinError):
    """The call was cancelled, or the client closed."""


class AbortedError(DunlinError):
    """A read's tick is no longer kept: `at_tick`, or the tick that its first request saw."""


class UnimplementedError(DunlinError):
    """The server is too old for this request."""


class DataLossError(DunlinError):
    """An export is damaged."""


class InternalError(DunlinError):
    """The server failed."""


BY_STATUS: dict[str, type[DunlinError]] = {
    "ABORTED": AbortedError,
    "ALREADY_EXISTS": AlreadyExistsError,
    "CANCELLED": CancelledError,
    "DATA_LOSS": DataLossError,
    "DEADLINE_EXCEEDED": DeadlineExceededError,
    "FAILED_PRECONDITION": WrongServerError,
    "INTERNAL": InternalError,
    "INVALID_ARGUMENT": InvalidArgumentError,
    "NOT_FOUND": NotFoundError,
    "PERMISSION_DENIED": PermissionDeniedError,
    "RESOURCE_EXHAUSTED": ResourceExhaustedError,
    "UNAUTHENTICATED": UnauthenticatedError,
    "UNAVAILABLE": UnavailableError,
    "UNIMPLEMENTED": UnimplementedError,
}

# So that a traceback shows the public name.
for _error in (DunlinError, *BY_STATUS.values()):
    _error.__module__ = "dunlin"
