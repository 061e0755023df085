"""The latest of TF's transforms, on the floor."""

from typing import NamedTuple

from wrsn_ros.model.frames import ORIGIN, compose
from wrsn_ros.model.geometry import Pose

OVERTAKEN_S = 3.0  # any older, and it is the publisher's clock that has been set back
_DEEPEST = 20


class Link(NamedTuple):
    parent: str
    stamp_s: float
    pose: Pose
    static: bool = False


class Transforms:
    def __init__(self) -> None:
        self._links: dict[str, Link] = {}
        self.heard: set[str] = set()  # the frames with news, for the reader to clear

    def hear(self, child: str, link: Link) -> None:
        child, link = child.lstrip("/"), link._replace(parent=link.parent.lstrip("/"))
        last = self._links.get(child)
        if last is None or link.static or not 0 < last.stamp_s - link.stamp_s < OVERTAKEN_S:
            self._links[child] = link
            self.heard.add(child)

    def find(self, parent: str, child: str) -> tuple[Link, set[str]] | None:
        """Where `child` is in `parent`, and the frames on the way up.

        The stamp is that of the moving link nearest to `child`.
        """
        found, frames = Link(child.lstrip("/"), 0.0, ORIGIN, static=True), set[str]()
        while (link := self._links.get(found.parent)) and len(frames) < _DEEPEST:
            if found.parent in frames:
                break
            frames.add(found.parent)
            stamp_s = link.stamp_s if found.static else found.stamp_s
            pose = compose(link.pose, found.pose)
            found = Link(link.parent, stamp_s, pose, found.static and link.static)
            if found.parent == parent.lstrip("/"):
                return found, frames
        return None
