"""Messages out of a bag."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from rpsp_ros.core import InputError
from rpsp_ros.io.extras import require
from rpsp_ros.io.images.files import natural_key
from rpsp_ros.io.text.yaml_files import read_yaml

from .compression import SUFFIX, plain_file, plain_message

FRAME_SET, CALIBRATION = "rpsp_ros/msg/FrameSet", "rpsp_ros/msg/Calibration"
IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"

# A bag's own definitions are never used: Humble's bags have none, and rosbags compiles them to Python.
DEFINITIONS = {
    CALIBRATION: """string id
string rig
string[] cycle
float64 period
float64 frame_rate
float64[2] depth_range
string settings""",
    FRAME_SET: """std_msgs/Header header
Calibration calibration
int64 first_index
sensor_msgs/Image[] primary
sensor_msgs/Image[] secondary""",
}
_SUFFIXES = (".mcap", ".db3", f".mcap{SUFFIX}", f".db3{SUFFIX}")


@cache
def typestore() -> Any:
    """ROS's common message types, and ours."""
    typesys = require("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for name, text in DEFINITIONS.items():
        store.register(typesys.get_types_from_msg(text, name))
    return store


def is_bag(path: Path) -> bool:
    """Whether the path is a bag's folder or one of its files."""
    if path.is_file():
        return path.name.lower().endswith(_SUFFIXES) or path.name == "metadata.yaml"
    return not (path / "capture.yaml").exists() and bool((path / "metadata.yaml").exists() or _files(path))


def _files(folder: Path) -> list[Path]:
    """A recorder that was killed while it compressed a file leaves the whole one beside the part."""
    files = [path for path in folder.glob("[!.]*") if path.name.lower().endswith(_SUFFIXES)]
    files = [path for path in files if path.with_suffix("") not in files]
    return sorted(files, key=lambda path: natural_key(path.name))


def _parts(path: Path) -> list[Path]:
    """File by file, so that a damaged one costs only itself. Reindexing can list them in any order."""
    if not path.is_dir():
        return [path]
    files = _files(path)
    if (metadata := path / "metadata.yaml").exists():  # a recorder that was killed leaves none
        text = str(read_yaml(metadata))
        return [file for file in files if file.name.removesuffix(SUFFIX) in text] or files or [path]
    return files


class Bag:
    """A bag's topics and messages. Each pass opens it anew, so that passes do not disturb each other."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self._rosbag2 = require("rosbags.rosbag2", "bags")
        self._parts = _parts(self.path)
        self.types: dict[str, str] = {}  # of the topics that have messages
        self.counts: dict[str, int] = {}
        failures = []
        for part in self._parts:
            try:
                self._count(part)
            except InputError as error:  # `messages` reports it again, in its place
                failures.append(error)
        if failures and not self.types:
            raise failures[0]

    def _count(self, part: Path) -> None:
        with self._opened(part) as reader:
            for connection in (connection for connection in reader.connections if connection.msgcount):
                self.types[connection.topic] = connection.msgtype
                self.counts[connection.topic] = self.counts.get(connection.topic, 0) + connection.msgcount

    @contextmanager
    def _opened(self, part: Path) -> Iterator[Any]:
        try:
            with plain_file(part) as plain, self._rosbag2.Reader(plain) as reader:
                yield reader
        except Exception as error:  # a damaged bag can raise almost anything
            cause = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
            hint = "; if its recording was cut short, try mcap recover" if "magic" in cause else ""
            raise InputError(f"{part}: cannot be read as a bag: {cause}{hint}") from None

    def type_of(self, topic: str) -> str:
        """The topic's message type."""
        if topic not in self.types:
            raise InputError(
                f"{self.path}: has no messages on {topic}; it has {', '.join(self.types) or 'none'}"
            )
        return self.types[topic]

    def topics(self, *types: str) -> list[str]:
        """The topics of these types."""
        return sorted(topic for topic, kind in self.types.items() if kind in types)

    def messages(self, *topics: str) -> Iterator[tuple[str, float, Any] | str]:
        """Each message with its topic and its time of recording, or the reason why it cannot be had."""
        store = typestore()
        for part in self._parts:
            try:
                with self._opened(part) as reader:
                    wanted = [connection for connection in reader.connections if connection.topic in topics]
                    for connection, time, raw in reader.messages(wanted) if wanted else ():
                        try:
                            message = store.deserialize_cdr(plain_message(raw), connection.msgtype)
                        except Exception:
                            yield f"{part}: {connection.topic} at {time / 1e9:.3f} s is damaged"
                        else:
                            yield connection.topic, time / 1e9, message
            except InputError as error:
                yield str(error)

    def first(self, topic: str) -> Any:
        """The topic's first message that can be read."""
        reason = f"{self.path}: has no messages on {topic}"
        for item in self.messages(topic):
            if not isinstance(item, str):
                return item[2]
            reason = item
        raise InputError(reason)
