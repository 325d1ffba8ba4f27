"""Fills the kernel cache, so that the first node does not keep its readers waiting."""

from concurrent.futures import ProcessPoolExecutor

from rpsp_ros.core import Scanner, Settings
from rpsp_ros.core.triangulation.normals import surface_normals
from rpsp_ros.simulation import Simulator, default_rig, default_sequence

RIG = default_rig(binning=8)


def default_method() -> None:
    Scanner(RIG, default_sequence()).warm_up()


def the_rest() -> None:
    surface_normals(Simulator("demo", RIG).truth(0.0).xyz)
    Simulator("demo", RIG).frame(0)
    Scanner(RIG, default_sequence(fringes_only=True), Settings(method="pbsc")).warm_up()


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(default_method), pool.submit(the_rest)]:
            job.result()
