"""Shows an example's figures, or saves them where there is no display."""

import matplotlib
from matplotlib import pyplot


def show(name: str) -> None:
    numbers = pyplot.get_fignums()
    if (
        pyplot.figure(numbers[0]).canvas.required_interactive_framework
        or "inline" in matplotlib.get_backend()
    ):
        pyplot.show()
        return
    for number in numbers:
        path = f"{name}.png" if len(numbers) == 1 else f"{name}_{number}.png"
        pyplot.figure(number).savefig(path, dpi=110)
        print(f"saved {path}")
