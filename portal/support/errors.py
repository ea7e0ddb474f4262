"""The ways in which an operation refuses. Pages, protocols and commands each word the reply."""


class Refusal(Exception):
    """`message` is a sentence for the user, and `field` names the input that it is about."""

    status = 400

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.field = field


class Invalid(Refusal):
    pass


class InvalidFields(Invalid):
    """Every bad field at once, each with its cause."""

    def __init__(self, causes: dict[str, str]) -> None:
        super().__init__(" ".join(f"{name}: {cause}" for name, cause in causes.items()))
        self.causes = causes


class NotAuthenticated(Refusal):
    status = 401


class NotAllowed(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class TooMany(Refusal):
    status = 429

    def __init__(self, message: str, retry_after: int | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class Unavailable(Refusal):
    status = 503


class DiskFull(Unavailable):
    status = 507
