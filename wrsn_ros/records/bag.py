"""A rosbag2 in MCAP that ordinary readers open whenever its writer dies. Needs no rclpy."""

from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from mcap.exceptions import McapError
from mcap.reader import SeekingReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.records import layout
from wrsn_ros.records.files import disk_fault, replace_file
from wrsn_ros.records.mcap_file import McapFile

_FILE_BYTES = 64 * 1024 * 1024
_SPARE = ".bag.part"
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class MessageType(NamedTuple):
    """`name` is as nav_msgs/msg/Odometry, `definition` in ros2msg, and `hash` a RIHS or empty."""

    name: str
    definition: str
    hash: str = ""


def described(type_name: str, definition: str) -> MessageType:
    """Raises LookupError for one that rosbags cannot read, since it then opens none of the bag."""
    store = get_typestore(Stores.EMPTY)
    try:
        store.register(get_types_from_msg(definition, type_name))
        return MessageType(type_name, definition, store.hash_rihs01(type_name))
    except Exception:
        raise LookupError("its definition would make the bag unreadable") from None


class _Topic(NamedTuple):
    channel_id: int
    type: MessageType
    qos_yaml: str


class _Part(NamedTuple):
    """One MCAP file of the bag. `counts` is by topic."""

    name: str
    first_ns: int
    last_ns: int
    counts: Counter[str]


class BagWriter:
    """Adds a file to the bag of a run folder, whose lock the caller's RunWriter holds.

    When the disk fails, one call raises HardwareFault, and later calls write nothing.
    """

    def __init__(self, run_folder: str | Path) -> None:
        self._run_folder = Path(run_folder)
        self._folder = self._run_folder / layout.BAG
        self._topics: dict[str, _Topic] = {}
        self._earlier_topics: dict[str, _Topic] = {}
        self._stopped = self._has_new_topic = self._has_published_topic = False
        paths = sorted(self._folder.glob("bag_*.mcap"))
        self._parts = [self._read_part(path) for path in paths]
        self._start_file()
        self.flush()

    def add_topic(self, name: str, message_type: MessageType, latched: bool = False) -> None:
        """Raises LookupError if the bag has this topic with another type."""
        if name not in self._topics:
            earlier = self._earlier_topics.get(name)
            if earlier and earlier.type.name != message_type.name:
                raise LookupError(f"it has that name for {earlier.type.name}")
            # Readers match a topic across files by its QoS too, so that must not change.
            qos_yaml = earlier.qos_yaml if earlier else _qos_yaml(latched)
            topic = _Topic(len(self._topics) + 1, message_type, qos_yaml)
            self._declare(name, topic)
            self._topics[name] = topic
            self._has_new_topic = True
            if not self._has_published_topic:
                self.flush()  # its definition must reach the disk before any of its messages

    def write(self, name: str, time_ns: int, cdr_bytes: bytes) -> None:
        if not self._stopped:
            self._file.add_message(self._topics[name].channel_id, max(time_ns, 0), cdr_bytes)
            self._changed = True

    def flush(self) -> None:
        if self._stopped or not self._changed:
            return
        try:
            self._publish()
        except OSError as error:
            self._stopped = True
            self._drop_spare()
            raise disk_fault(self._run_folder, error) from None
        self._changed, self._has_published_topic = False, bool(self._topics)
        if self._file.sealed_size >= _FILE_BYTES:
            self._parts.append(self._current_part())
            self._start_file()

    def close(self) -> None:
        """Never raises, so that a full disk cannot keep the run's outcome from being written."""
        with suppress(HardwareFault):
            self.flush()
        self._stopped = True
        self._drop_spare()

    def _publish(self) -> None:
        if self._folder.exists():
            # Readers skip the messages of a topic that metadata.yaml does not list, but refuse a
            # bag that lists topics while its files define none.
            if self._has_new_topic and self._has_published_topic and self._file.path.exists():
                replace_file(self._folder / "metadata.yaml", self._metadata())
            self._has_new_topic = False
            self._file.publish()
            replace_file(self._folder / "metadata.yaml", self._metadata())
            return
        # The folder appears with both its files, or not at all.
        draft = self._run_folder / f".{layout.BAG}.new"
        draft.mkdir(parents=True, exist_ok=True)
        self._file.path = draft / self._file.path.name
        self._file.publish()
        replace_file(draft / "metadata.yaml", self._metadata())
        draft.rename(self._folder)
        self._file.path = self._folder / self._file.path.name

    def _start_file(self) -> None:
        self._drop_spare()
        number = len(self._parts)
        while (path := self._folder / f"bag_{number:04d}.mcap").exists():
            number += 1
        self._file = McapFile(path, self._run_folder / _SPARE)
        self._changed = True
        for name, topic in self._topics.items():
            self._declare(name, topic)

    def _declare(self, name: str, topic: _Topic) -> None:
        metadata = {"offered_qos_profiles": topic.qos_yaml, "topic_type_hash": topic.type.hash}
        type_name, definition, _ = topic.type
        self._file.add_channel(topic.channel_id, name, type_name, definition, metadata)
        self._changed = True

    def _drop_spare(self) -> None:
        for path in self._run_folder.glob(f"{Path(_SPARE).stem}.*"):
            with suppress(OSError):
                path.unlink()

    def _read_part(self, path: Path) -> _Part:
        """From the file's own summary, since metadata.yaml may be one flush behind it."""
        try:
            with path.open("rb") as file:
                summary = SeekingReader(file).get_summary()
        except (McapError, OSError, ValueError):
            summary = None
        if summary is None or summary.statistics is None:
            raise InputError(f"{path}: damaged. Move it out of the bag to carry on")
        statistics, counts = summary.statistics, Counter[str]()
        for channel in summary.channels.values():
            counts[channel.topic] = statistics.channel_message_counts.get(channel.id, 0)
            schema = summary.schemas[channel.schema_id]
            type_hash = channel.metadata.get("topic_type_hash", "")
            self._earlier_topics[channel.topic] = _Topic(
                channel.id,
                MessageType(schema.name, schema.data.decode(errors="replace"), type_hash),
                channel.metadata.get("offered_qos_profiles", "[]"),
            )
        return _Part(path.name, statistics.message_start_time, statistics.message_end_time, counts)

    def _current_part(self) -> _Part:
        file = self._file
        counts = Counter({name: file.counts[t.channel_id] for name, t in self._topics.items()})
        return _Part(file.path.name, file.first_ns, file.last_ns, counts)

    def _metadata(self) -> str:
        parts = [*self._parts, self._current_part()]
        counts = sum((part.counts for part in parts), Counter[str]())
        filled = [part for part in parts if part.counts.total()]
        first_ns = min((part.first_ns for part in filled), default=0)
        last_ns = max((part.last_ns for part in filled), default=0)
        information = {
            "version": 9,
            "storage_identifier": "mcap",
            **_extent(first_ns, last_ns, counts),
            "topics_with_message_count": [
                {
                    "topic_metadata": {
                        "name": name,
                        "type": topic.type.name,
                        "serialization_format": "cdr",
                        "offered_qos_profiles": _qos_profiles(topic.qos_yaml),
                        "type_description_hash": topic.type.hash,
                    },
                    "message_count": counts[name],
                }
                for name, topic in {**self._earlier_topics, **self._topics}.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [part.name for part in parts],
            "files": [
                {"path": part.name, **_extent(part.first_ns, part.last_ns, part.counts)}
                for part in parts
            ],
            "custom_data": None,
            "ros_distro": "jazzy",
        }
        content = {"rosbag2_bagfile_information": information}
        return yaml.dump(content, Dumper=_Dumper, sort_keys=False)


def _extent(first_ns: int, last_ns: int, counts: Counter[str]) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": first_ns},
        "duration": {"nanoseconds": last_ns - first_ns},
        "message_count": counts.total(),
    }


@cache
def _qos_profiles(qos_yaml: str) -> Any:
    return yaml.safe_load(qos_yaml)


def _qos_yaml(latched: bool) -> str:
    def for_ever() -> dict[str, int]:
        return {"sec": 9223372036, "nsec": 854775807}

    profile = {
        "history": "keep_last",
        "depth": 10,
        "reliability": "reliable",
        "durability": "transient_local" if latched else "volatile",
        "deadline": for_ever(),
        "lifespan": for_ever(),
        "liveliness": "automatic",
        "liveliness_lease_duration": for_ever(),
        "avoid_ros_namespace_conventions": False,
    }
    return yaml.safe_dump([profile], sort_keys=False)
