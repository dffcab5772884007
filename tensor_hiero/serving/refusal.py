"""The error that a client is meant to see."""


class Refusal(Exception):
    """Becomes the answer `{"error": message}`. It is never logged, so it may quote the client."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


def busy() -> Refusal:
    """The answer when the queue is full."""
    return Refusal("the server has all the work it can hold; try again in a moment", 429)
