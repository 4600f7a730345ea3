"""Every member of a public object is promised for ever, so its workings live in another."""


class Public[Inner]:
    """A thin object for users, around one with plain names for us."""

    _inner: Inner


def inner[Inner](public: Public[Inner]) -> Inner:
    """The object behind a public one."""
    return public._inner  # noqa: SLF001
