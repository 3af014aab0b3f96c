"""Draws docs/gap.png: the example of docs/faults.md, run as it stands there."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).parents[1] / "docs"
names = {}
exec(re.findall(r"```python\n(.*?)```", (DOCS / "faults.md").read_text(), re.DOTALL)[0], names)
record = names["rig"].data

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 3.6), layout="constrained")
top.axhline(1, color="grey", linestyle="--", linewidth=1, label="set point")
top.plot(record.t, record.measurements, ".", label="reading")
bottom.step(record.t, record.outputs, where="post", color="C1")
for axes, label in ((top, "measurement"), (bottom, "output")):
    axes.set_ylabel(label)
    for gap in record.gaps:
        axes.axvspan(gap.start - 0.5, gap.stop + 0.5, color="0.9", label="link down")
top.legend(loc="lower right")
bottom.set_xlabel("time (s)")
figure.savefig(DOCS / "gap.png", dpi=100)
