"""The errors that a user can cause. Each message names the cause and the way out."""


class MetarecError(Exception):
    """Unusable input or options."""


class MissingExtraError(MetarecError):
    """Something asked for by name needs an optional part of the install."""

    def __init__(self, what: str, extra: str) -> None:
        super().__init__(what, extra)

    def __str__(self) -> str:
        what, extra = self.args
        return f"{what} needs the '{extra}' extra. Install metarec again with [{extra}]."
