"""A folder of results: the clouds in any of the formats, and a picture of the fullest."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rpsp_ros.core import Cloud, InputError
from rpsp_ros.core.rig import Device
from rpsp_ros.core.triangulation.normals import surface_normals
from rpsp_ros.core.triangulation.rectified import Rectifier
from rpsp_ros.io.atomic import check_new, staged_folder
from rpsp_ros.io.bags.cloud_bag import cloud_bag
from rpsp_ros.io.clouds.rectified_files import write_rectified
from rpsp_ros.io.extras import require
from rpsp_ros.io.images.files import write_image
from rpsp_ros.io.reading import PathLike, checked_path

from .cloud_files import write_cloud
from .picture import side_by_side
from .player import Player
from .reason_picture import reason_picture

PER_CLOUD_FORMATS = ("npz", "ply", "pcd")
FORMATS = (*PER_CLOUD_FORMATS, "mcap", "html")
PICTURE, REASONS, RECTIFIED = "preview.png", "reasons.png", "rectified"
_RECTIFIED = re.compile(r"intrinsics\.json|(depth|texture)_\d+\.(png|npy)")


class CloudFolder:
    """A context manager. Earlier results stay until the block ends with a cloud and without an error.

    Where there are none, each cloud appears as it comes.
    """

    def __init__(
        self, folder: PathLike, formats: list[str], normals: bool = False, overwrite: bool = False
    ) -> None:
        self.folder, self.count = checked_path(folder), 0
        self._target = self.folder
        self._formats, self._normals = formats, normals
        check_new(self.folder, overwrite=True)
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{folder}: is a file, and must be a folder")
        self._earlier = self._earlier_results()
        for path in self._earlier:
            check_new(path, overwrite)
        if "mcap" in formats:
            require("rosbags.rosbag2", "bags")
        self._player = Player() if "html" in formats else None
        self._open_files = ExitStack()
        self._fullest: tuple[int, Cloud] | None = None
        self._empty: Cloud | None = None
        self._rectifier: Rectifier | None = None
        self._overwrite = overwrite

    def rectify(self, camera: Device) -> None:
        """Also write each cloud's depth without the distortion of its `camera`."""
        earlier = sorted(
            path for path in (self.folder / RECTIFIED).glob("*") if _RECTIFIED.fullmatch(path.name)
        )
        for path in earlier:
            check_new(path, self._overwrite)
        self._earlier, self._rectifier = self._earlier + earlier, Rectifier(camera)

    def _earlier_results(self) -> list[Path]:
        """The files that this run would replace, or that would pass for part of it."""
        ours = re.compile(rf"{re.escape(PICTURE)}|(cloud_\d+|clouds)\.({'|'.join(self._formats)})")
        return sorted(path for path in self.folder.glob("*") if ours.fullmatch(path.name))

    def add(self, cloud: Cloud) -> None:
        """Writes the next cloud."""
        if self.count == 0:
            if self._earlier:
                self._target = self._open_files.enter_context(staged_folder(self.folder, self._earlier))
            if "mcap" in self._formats:
                self._add_to_bag = self._open_files.enter_context(cloud_bag(self._target / "clouds.mcap"))
        normals = surface_normals(cloud.xyz) if self._normals else None
        for name in self._formats:
            if name in PER_CLOUD_FORMATS:
                write_cloud(self._target / f"cloud_{self.count:06d}.{name}", cloud, normals)
        if "mcap" in self._formats:
            self._add_to_bag(cloud, normals)
        if self._player:
            self._player.add(cloud)
        if self._rectifier:
            write_rectified(self._target / RECTIFIED, self.count, cloud, self._rectifier)
        if self._fullest is None or cloud.valid_share > self._fullest[1].valid_share:
            self._fullest = (self.count, cloud)
        self.count += 1

    def add_empty(self, cloud: Cloud) -> None:
        """Notes a set that gave no cloud. If none does, the first one's reasons are written."""
        self._empty = self._empty or cloud

    @property
    def explains_itself(self) -> bool:
        """Whether the reasons of a run without a cloud are written.

        They must not pass for an earlier run's.
        """
        return self._empty is not None and not self._earlier

    def __enter__(self) -> "CloudFolder":
        return self

    def __exit__(self, *error: Any) -> None:
        if error[0] is not None:
            self._open_files.__exit__(*error)
            return
        with self._open_files:
            if self._fullest:
                place, cloud = self._fullest
                picture = side_by_side({f"cloud {place}, at {cloud.stamp:.4f} s": cloud.xyz})
                write_image(self._target / PICTURE, picture)
                if cloud.reason is not None:
                    write_image(self._target / REASONS, reason_picture(cloud), overwrite=True)
                if self._player:
                    self._player.write(self._target / "clouds.html")
            elif self._empty is not None and self.explains_itself:
                write_image(self.folder / REASONS, reason_picture(self._empty), overwrite=True)
