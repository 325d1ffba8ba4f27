"""Shows that the first scan on a machine is compiling, and has not hung."""

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from rpsp_ros.core.kernels.cache import on_compiled


@contextmanager
def compile_progress(quiet: bool) -> Iterator[None]:
    """The bar appears with the first kernel that is compiled, and only on a terminal."""
    bars: list[tqdm] = []

    def count() -> None:
        if not bars:
            label = "Compiling, on the first run only"
            bars.append(tqdm(desc=label, unit=" kernels", leave=False, disable=quiet or None))
        bars[0].update()

    on_compiled.append(count)
    try:
        yield
    finally:
        on_compiled.remove(count)
        for bar in bars:
            bar.close()
