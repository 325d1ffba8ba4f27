"""Shows that the first scan on a machine is compiling, and has not hung."""

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from rpsp_ros.core.kernels.cache import on_missing, on_ready

_USUAL_KERNELS = 50  # that a first cloud needs; the bar grows if there are more


@contextmanager
def compile_progress(quiet: bool) -> Iterator[None]:
    """The bar appears with the first kernel that is compiled, and only on a terminal."""
    bars: list[tqdm] = []

    def begin() -> None:
        if not bars:
            label, form = "Compiling, on the first run only", "{l_bar}{bar}| {elapsed}"
            bars.append(
                tqdm(None, label, _USUAL_KERNELS, leave=False, disable=quiet or None, bar_format=form)
            )

    def count() -> None:
        for bar in bars:
            bar.total = max(bar.total, bar.n + 2)
            bar.update()

    on_missing.append(begin)
    on_ready.append(count)
    try:
        yield
    finally:
        on_missing.remove(begin)
        on_ready.remove(count)
        for bar in bars:
            bar.close()
