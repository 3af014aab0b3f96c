#!/usr/bin/env bash
# Runs each recipe, which saves its picture into docs/recipes.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$root/docs/recipes" && cd "$root/docs/recipes"
for recipe in "$root"/examples/recipe_*.py; do
    MPLBACKEND=Agg python "$recipe"
done
