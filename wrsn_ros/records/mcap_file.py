"""An MCAP file that is complete, index and footer included, at every moment.

An ordinary writer adds the footer on closing, so a killed one leaves a file that readers refuse.
Here two copies take turns: the hidden one is brought up to date, then renamed into place.
"""

import os
import shutil
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder

_MAGIC = b"\x89MCAP0\r\n"
_CHUNK_BYTES = 256 * 1024


def _pack(items: Iterable[records.McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return builder.end()


class McapFile:
    def __init__(self, path: Path, spare: Path) -> None:
        self.path = path
        self.counts: Counter[int] = Counter()
        self.first_ns = self.last_ns = 0
        self._spare = spare
        self._declared: list[records.McapRecord] = []
        self._schema_ids: dict[str, int] = {}
        self._indexes: list[bytes] = []
        self._chunk = bytearray()
        self._chunk_offsets: dict[int, list[tuple[int, int]]] = defaultdict(list)
        # Sealed bytes never change. The spare holds the first `_spare_size` of them and lacks
        # `_backlog`; the visible copy holds the first `_visible_size`.
        self._backlog = bytearray(_MAGIC + _pack([records.Header("ros2", "wrsn_ros")]))
        self._spare_size = self._visible_size = 0

    @property
    def sealed_size(self) -> int:
        return self._spare_size + len(self._backlog)

    def add_channel(
        self, channel_id: int, topic: str, type_name: str, definition: str, metadata: dict[str, str]
    ) -> None:
        new: list[records.McapRecord] = []
        if type_name not in self._schema_ids:
            schema_id = self._schema_ids[type_name] = len(self._schema_ids) + 1
            new.append(
                records.Schema(
                    id=schema_id, name=type_name, encoding="ros2msg", data=definition.encode()
                )
            )
        new.append(
            records.Channel(
                id=channel_id,
                topic=topic,
                message_encoding="cdr",
                metadata=metadata,
                schema_id=self._schema_ids[type_name],
            )
        )
        self._declared += new
        self._backlog += _pack(new)

    def add_message(self, channel_id: int, time_ns: int, data: bytes) -> None:
        self.first_ns = min(self.first_ns, time_ns) if self.counts else time_ns
        self.last_ns = max(self.last_ns, time_ns)
        self.counts[channel_id] += 1
        self._chunk_offsets[channel_id].append((time_ns, len(self._chunk)))
        message = records.Message(
            channel_id=channel_id, log_time=time_ns, data=data, publish_time=time_ns, sequence=0
        )
        self._chunk += _pack([message])
        if len(self._chunk) >= _CHUNK_BYTES:
            chunk, index = self._pack_chunk()
            self._backlog += chunk
            self._indexes.append(index)
            self._chunk.clear()
            self._chunk_offsets.clear()

    def publish(self) -> None:
        with self._spare.open("ab") as file:
            file.truncate(self._spare_size)
            file.write(self._backlog + self._pack_tail())
        sealed_size = self.sealed_size
        kept = self._spare.with_suffix(".kept")
        if self._visible_size:
            try:
                os.link(self.path, kept)
            except OSError:  # FAT and exFAT have no hard links.
                shutil.copyfile(self.path, kept)
        os.replace(self._spare, self.path)
        if self._visible_size:
            os.replace(kept, self._spare)
        del self._backlog[: self._visible_size - self._spare_size]
        self._spare_size, self._visible_size = self._visible_size, sealed_size

    def _pack_chunk(self) -> tuple[bytes, bytes]:
        """The open chunk with its message indexes, and its entry for the summary."""
        times_ns = [time_ns for entries in self._chunk_offsets.values() for time_ns, _ in entries]
        compressed = zstandard.compress(bytes(self._chunk), 1)
        chunk = records.Chunk(
            compression="zstd",
            data=compressed,
            message_start_time=min(times_ns),
            message_end_time=max(times_ns),
            uncompressed_crc=zlib.crc32(self._chunk),
            uncompressed_size=len(self._chunk),
        )
        packed = _pack([chunk])
        chunk_length, offsets = len(packed), {}
        for channel_id, entries in self._chunk_offsets.items():
            offsets[channel_id] = self.sealed_size + len(packed)
            packed += _pack([records.MessageIndex(channel_id=channel_id, records=sorted(entries))])
        index = records.ChunkIndex(
            chunk_length=chunk_length,
            chunk_start_offset=self.sealed_size,
            compression=chunk.compression,
            compressed_size=len(compressed),
            message_start_time=chunk.message_start_time,
            message_end_time=chunk.message_end_time,
            message_index_length=len(packed) - chunk_length,
            message_index_offsets=offsets,
            uncompressed_size=chunk.uncompressed_size,
        )
        return packed, _pack([index])

    def _pack_tail(self) -> bytes:
        """All that follows the sealed bytes: the open chunk, the summary and the footer."""
        chunk, index = self._pack_chunk() if self._chunk else (b"", b"")
        data = chunk + _pack([records.DataEnd(0)])
        schemas = [item for item in self._declared if isinstance(item, records.Schema)]
        channels = [item for item in self._declared if isinstance(item, records.Channel)]
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(channels),
            channel_message_counts=dict(self.counts),
            chunk_count=len(self._indexes) + bool(index),
            message_count=self.counts.total(),
            message_start_time=self.first_ns,
            message_end_time=self.last_ns,
            metadata_count=0,
            schema_count=len(schemas),
        )
        summary = _pack([*schemas, *channels, statistics]) + b"".join(self._indexes) + index
        footer = records.Footer(self.sealed_size + len(data), 0, 0)
        return data + summary + _pack([footer]) + _MAGIC
