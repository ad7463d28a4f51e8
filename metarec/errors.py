"""The errors that a user can cause. Each message names the cause and the way out."""

from typing import Any

from metarec.notices import Notice, as_notice


class MetarecError(Exception):
    """Unusable input or options.

    It takes a code, a template and fields, as a `Notice` does, or else a finished notice or text.
    """

    def __init__(self, code: str = "", template: str | None = None, /, **fields: Any) -> None:
        self.notice = as_notice(code) if template is None else Notice(code, template, **fields)
        super().__init__(self.notice)

    @property
    def code(self) -> str:
        """What went wrong. Unlike the wording, programs may rely on it."""
        return self.notice.code

    @property
    def fields(self) -> dict[str, Any]:
        """The particulars that the message names."""
        return self.notice.fields


def missing_extra(what: str, extra: str) -> MetarecError:
    """Something asked for by name needs an optional part of the install."""
    return MetarecError(
        "missing_extra",
        "{what} needs the '{extra}' extra. Install metarec again with [{extra}].",
        what=what,
        extra=extra,
    )
