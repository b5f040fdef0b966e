#!/usr/bin/env bash
# Installs a wheel, and then the git URL of this checkout, each into a new environment elsewhere,
# and runs the README's example with each. The git URL gives the last commit.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=$checkout/.venv/bin/python
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"$python" -m pip wheel --quiet --no-deps --wheel-dir . "$checkout"
awk '/^```python/ { inside = 1; next } /^```/ && inside { exit } inside' "$checkout/README.md" >example.py
mkdir meshes
cp "$checkout/meshes/beam.msh" meshes/
for source in "$(echo rsrr_fem-*.whl)[binary]" "rsrr-fem[binary] @ git+file://localhost$checkout"; do
    echo "Trying $source"
    "$python" -m venv --clear environment
    environment/bin/python -m pip install --quiet "$source"
    environment/bin/python example.py
    environment/bin/rsrr-fem show beam.vtu --page beam.html >/dev/null
    rm beam.vtu beam.png beam.html
done
