"""Files: captures, rigs, and the tolerant readers and atomic writers that every command shares."""

from .atomic import atomic_path, check_new, write_bytes, write_text
from .capture import Capture
from .capture_file import read_sequence, sequence_from_dict, sequence_to_dict
from .capture_writer import CaptureWriter
from .images import list_images, read_image, write_image
from .opening import open_capture
from .rig_file import read_rig, rig_from_dict, rig_from_text, rig_to_dict, rig_to_text, write_rig
from .tables import read_csv, write_csv
from .yaml_files import read_yaml, write_yaml

__all__ = [
    "Capture",
    "CaptureWriter",
    "atomic_path",
    "check_new",
    "list_images",
    "open_capture",
    "read_csv",
    "read_image",
    "read_rig",
    "read_sequence",
    "read_yaml",
    "rig_from_dict",
    "rig_from_text",
    "rig_to_dict",
    "rig_to_text",
    "sequence_from_dict",
    "sequence_to_dict",
    "write_bytes",
    "write_csv",
    "write_image",
    "write_rig",
    "write_text",
    "write_yaml",
]
