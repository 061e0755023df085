"""Sends what the package logs through the node's logger, and so to /rosout and the terminal."""

import logging
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile

# What rcl offers on /rosout, and what its readers therefore ask for.
QOS = QoSProfile(
    depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL, lifespan=Duration(seconds=10)
)


def printable(text: str) -> str:
    """A file's name may hold bytes that are no UTF-8, which a message cannot."""
    return text.encode(errors="backslashreplace").decode()


class _Handler(logging.Handler):
    def __init__(self, ros_logger: Any) -> None:
        super().__init__()
        self._ros_logger = ros_logger

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(self.format(record))
        # rclpy wants a line of source for each severity.
        if record.levelno >= logging.ERROR:
            self._ros_logger.error(text)
        elif record.levelno >= logging.WARNING:
            self._ros_logger.warning(text)
        elif record.levelno >= logging.INFO:
            self._ros_logger.info(text)
        else:
            self._ros_logger.debug(text)


def log_through(node: Any) -> None:
    logger = logging.getLogger("wrsn_ros")
    logger.handlers, logger.propagate = [_Handler(node.get_logger())], False
    logger.setLevel(logging.DEBUG)
