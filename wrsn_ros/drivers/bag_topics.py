"""The rig's choice of topics for the bag."""

from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field

from wrsn_ros.model.settings import Settings

_Pattern = Annotated[str, Field(pattern=r"^[A-Za-z0-9_/*?]+$")]


class BagTopics(Settings):
    """Topic names with `*` and `?`. One without a leading slash is in the stack's namespace."""

    include: tuple[_Pattern, ...] = ()
    exclude: tuple[_Pattern, ...] = ()

    def verdict(self, topic: str, namespace: str) -> bool | None:
        """Whether to take the topic, by the most exact pattern that fits it, if any does."""
        fits = []
        for leave, patterns in enumerate((self.include, self.exclude)):
            for pattern in patterns:
                whole = pattern if pattern[0] == "/" else f"{namespace.rstrip('/')}/{pattern}"
                if fnmatchcase(topic, whole):
                    fits.append((len(whole) - whole.count("*") - whole.count("?"), leave))
        return not max(fits)[1] if fits else None
