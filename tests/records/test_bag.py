import errno
import os
import random
import signal
import subprocess
import sys
import time

import pytest
from mcap.reader import NonSeekingReader, SeekingReader
from mcap_ros2.decoder import DecoderFactory
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.records import bag
from wrsn_ros.records.bag import BagWriter, MessageType

TYPES = get_typestore(Stores.ROS2_JAZZY)
STRING = MessageType("std_msgs/msg/String", "string data\n")


def cdr(text):
    return bytes(TYPES.serialize_cdr(TYPES.types[STRING.name](text), STRING.name))


def texts(folder):
    """What the bag holds, once three independent readers agree on it."""
    with AnyReader([folder / "bag"]) as reader:
        found = [reader.deserialize(raw, c.msgtype).data for c, _, raw in reader.messages()]
    for kind in (SeekingReader, NonSeekingReader):
        again = []
        for path in sorted((folder / "bag").glob("*.mcap")):
            with path.open("rb") as file:
                reader = kind(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
                again += [item.decoded_message.data for item in reader.iter_decoded_messages()]
        assert again == found
    return found


def record(folder, numbers, flush_every=7):
    writer = BagWriter(folder)
    writer.add_topic("/status", STRING, True)
    for number in numbers:
        writer.write("/status", number * 1000, cdr(f"{number} ".ljust(9000, "x")))
        if number % flush_every == 0:
            writer.flush()
    return writer


def numbers(folder):
    return [int(text.split()[0]) for text in texts(folder)]


def test_an_empty_bag_opens(tmp_path):
    BagWriter(tmp_path).close()
    assert texts(tmp_path) == []


def test_the_bag_opens_after_every_flush_and_leaves_nothing_behind(tmp_path):
    writer = record(tmp_path, range(99))
    assert numbers(tmp_path) == list(range(99))
    writer.add_topic("/late", STRING, False)
    writer.write("/late", 10**9, cdr("99"))
    writer.close()
    assert numbers(tmp_path) == list(range(100))
    assert [path.name for path in tmp_path.iterdir()] == ["bag"]


def test_a_resumed_run_adds_a_file(tmp_path):
    record(tmp_path, range(8))
    record(tmp_path, range(8, 20)).close()
    assert numbers(tmp_path) == list(range(20))
    with AnyReader([tmp_path / "bag"]) as reader:
        assert (reader.message_count, reader.start_time, reader.end_time) == (20, 0, 19_001)
        (connection,) = reader.connections
        assert connection.ext.offered_qos_profiles[0].durability.name == "TRANSIENT_LOCAL"
    assert len(list((tmp_path / "bag").glob("*.mcap"))) == 2


def test_a_long_bag_is_split(tmp_path, monkeypatch):
    monkeypatch.setattr(bag, "_FILE_BYTES", 1500)
    record(tmp_path, range(200)).close()
    assert numbers(tmp_path) == list(range(200))
    assert len(list((tmp_path / "bag").glob("*.mcap"))) > 2


def test_a_file_system_without_hard_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    record(tmp_path, range(100)).close()
    assert numbers(tmp_path) == list(range(100))


def test_a_full_disk_is_reported_once_and_the_bag_still_opens(tmp_path):
    writer = record(tmp_path, range(8))
    (tmp_path / ".bag.part").unlink()
    (tmp_path / ".bag.part").symlink_to("/dev/full")
    writer.write("/status", 9000, cdr("8"))
    with pytest.raises(HardwareFault, match="cannot be recorded"):
        writer.flush()
    writer.close()
    assert numbers(tmp_path) == list(range(8))


ENDLESS = f"""
import os, sys
from wrsn_ros.records.bag import BagWriter, MessageType
BagWriter(sys.argv[1] + "/warm").add_topic("/status", {STRING!r})
for line in sys.stdin:
    if child := os.fork():
        os.waitpid(child, 0)
        print("dead", flush=True)
        continue
    writer = BagWriter(line.strip())
    writer.add_topic("/status", {STRING!r})
    print(os.getpid(), flush=True)
    for number in range(100_000):
        text = f"{{number}} ".ljust(9000, "x").encode() + bytes(1)
        writer.write("/status", number, bytes([0, 1, 0, 0]) + (9001).to_bytes(4, "little") + text)
        if number % 5 == 0:
            writer.flush()
    os._exit(0)
"""


def test_the_bag_opens_after_kill_9_at_random_moments(tmp_path):
    draw, total = random.Random(1), 0
    command = [sys.executable, "-c", ENDLESS, tmp_path]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as host:
        for trial in range(15):
            print(tmp_path / str(trial), file=host.stdin, flush=True)
            writer_id = int(host.stdout.readline())
            time.sleep(draw.uniform(0, 0.15))
            os.kill(writer_id, signal.SIGKILL)
            assert host.stdout.readline() == "dead\n"
            found = numbers(tmp_path / str(trial))
            assert found == list(range(len(found)))
            record(tmp_path / str(trial), [10**6]).close()
            assert numbers(tmp_path / str(trial)) == [*found, 10**6]
            total += len(found)
    assert total > 0
