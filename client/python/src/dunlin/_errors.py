"""An exception for each status."""


class DunlinError(Exception):
    """Any failure of a call."""


class InvalidArgumentError(DunlinError, ValueError):
    """The request is wrong in itself. Nothing was changed."""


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
    """The server is stopping or cannot be reached. A write may or may not have been applied."""


class DeadlineExceededError(DunlinError, TimeoutError):
    """The timeout passed. A write may or may not have been applied."""


class CancelledError(DunlinError):
    """The call was cancelled, or the client closed."""


class AbortedError(DunlinError):
    """Ticks kept closing between the requests of a query too large for one."""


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
