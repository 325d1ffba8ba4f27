"""The pictures of the manual's walks, and of each kind of bad cloud."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from rpsp_ros.core import Scanner, Settings
from rpsp_ros.evaluation.films import filmed
from rpsp_ros.evaluation.report import Section, Setup
from rpsp_ros.evaluation.stage_pictures import Panel, picture_row
from rpsp_ros.io.clouds.picture import render_cloud
from rpsp_ros.io.clouds.reason_picture import reason_picture
from rpsp_ros.simulation import Optics, Simulator, default_sequence, named_scene
from rpsp_ros.simulation.defaults import with_known_speckle
from rpsp_ros.simulation.film import CAMERAS, slowed, slowing

_RATE = 10.0  # patterns a second, as before a webcam


def troubles(setup: Setup) -> Section:
    rig, sequence, demo = setup.rig, default_sequence(), named_scene("demo")
    cases = {
        "Ripples and ghosts from the method four-step": (demo, sequence, Optics(), "four-step"),
        "Too long an exposure": (demo, sequence, Optics(brightness=700), "rpsp"),
        "Too little light": (demo, sequence, Optics(brightness=8), "rpsp"),
        "A depth range that ends too soon": (
            demo,
            replace(sequence, depth_range=(0.38, 0.52)),
            Optics(),
            "rpsp",
        ),
        "A surface that moves too fast": (named_scene("printed", 1.3), sequence, Optics(), "rpsp"),
    }
    figures: dict[str, Figure] = {}
    for caption, (scene, shown, optics, method) in cases.items():
        frame_set = next(Simulator(scene, rig, shown, optics).frame_sets())
        cloud = Scanner(rig, shown, Settings(method=method)).scan(frame_set)
        left, right = render_cloud(cloud.xyz), reason_picture(cloud)
        both = np.hstack([np.pad(left, ((0, len(right) - len(left)), (0, 0), (0, 0)), "edge"), right])
        figures |= picture_row(caption, Panel(caption, both), size=(13.5, 4.3)).figures
    return Section([], figures)


def office(setup: Setup) -> Section:
    rig = replace(setup.rig, secondary=None)
    sequence = with_known_speckle(replace(default_sequence(), frame_rate=_RATE), rig.known_projector.size)
    scene = slowed(named_scene("demo"), slowing(_RATE), 11 / _RATE)
    simulator, clouds = filmed(scene, rig, sequence, CAMERAS["webcam"][0])
    images = [each.image for each in simulator.images(6)]
    return picture_row(
        "Two frames of a rendered webcam, and the cloud from its film",
        Panel("a frame", images[0]),
        Panel("five frames later", images[5]),
        Panel("the cloud", render_cloud(clouds[0].xyz)),
    )


def fused_map(setup: Setup) -> Section:
    from rpsp_ros.evaluation.odometry import carried_over
    from rpsp_ros.mapping.odometry import Odometer
    from rpsp_ros.mapping.surface_map import SurfaceMap
    from rpsp_ros.simulation.survey import table_with_parts

    clouds = carried_over(table_with_parts(), setup.rig, 10).clouds
    odometer, fused = Odometer(setup.rig.primary), SurfaceMap(setup.rig.primary)
    poses = [odometer.track(cloud).pose for cloud in clouds]
    for cloud, pose in zip(clouds, poses, strict=True):
        fused.add(cloud, pose)
    section = picture_row(
        "One cloud, and the map of ten with the sensor's path in red",
        Panel("the first cloud", render_cloud(clouds[0].xyz)),
        Panel("the map from above, in metres", np.full((1, 1), np.nan)),
        size=(4.8, 3.2),
    )
    axes, surface = next(iter(section.figures.values())).axes[1], fused.surface()
    axes.clear()
    axes.scatter(surface.vertices[:, 0], surface.vertices[:, 1], s=0.5, c=surface.values, cmap="gray")
    axes.plot(*np.array(poses)[:, :2, 3].T, "r.-")
    axes.set(aspect="equal", title="the map from above, in metres", ylim=axes.get_ylim()[::-1])
    return section
