"""Logs each time that a fit takes a second way because the first has failed.

The result is still right, so the failure could go unseen for good. The tests therefore treat it as an
error, unless they have asked for it.
"""

import logging

_LOGGER = logging.getLogger("lifebayes.fallbacks")


def note_fallback(failed: str, instead: str, reason: object) -> None:
    _LOGGER.info("Fell back from %s to %s: %s", failed, instead, reason)


def note_backend_failure(failed: str, instead: str, error: Exception) -> str:
    """Log the failure of a back end, and return the note that the fit is to carry."""
    note_fallback(failed, instead, repr(error))
    first_line = str(error).strip().partition("\n")[0]
    return (
        f"The quick route through {failed} failed ({type(error).__name__}: {first_line}), so "
        f"{instead} took over. That is slower, and no less accurate. To go there directly, set the "
        "environment variable LIFEBAYES_BACKEND to pytensor."
    )
