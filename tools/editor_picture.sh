#!/usr/bin/env bash
# Takes docs/editor.png from the real editor. Needs xvfb, xdotool and imagemagick.
set -euo pipefail
cd "$(dirname "$0")/.."
if [ "${1:-}" != inside ]; then
    XDG_CONFIG_HOME=$(mktemp -d) exec xvfb-run -a -s "-screen 0 3400x1700x24" "$0" inside
fi
bdsim-mimo edit examples/wood_berry.bd &
trap "kill $!" EXIT
window=$(xdotool search --sync --onlyvisible --name wood_berry | tail -n 1)
sleep 3
click() { xdotool mousemove --window "$window" "$1" "$2" click "$3"; sleep 1; }
click 800 390 3  # the controller's parameters
click 100 593 1  # a family of blocks in the palette
for _ in 1 2 3 4 5 6 7; do xdotool click 5; done
sleep 1
import -window "$window" -strip docs/editor.png
