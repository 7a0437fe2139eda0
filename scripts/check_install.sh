#!/usr/bin/env bash
# Install Hoverfleet into a new environment and fly it there, away from this checkout.
#   scripts/check_install.sh        from a wheel built here
#   scripts/check_install.sh git    from this repository's last commit, by URL
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

"${PYTHON:-python3}" -m venv venv
if [ "${1:-wheel}" = git ]; then
    venv/bin/pip install --quiet --no-compile "git+file://$root"
else
    venv/bin/pip wheel --quiet --no-deps --wheel-dir dist "$root"
    venv/bin/pip install --quiet --no-compile dist/*.whl
fi

export PATH="$work/venv/bin:$PATH"
unset PYTHONPATH
hoverfleet run dssl-formation --out run
test -s run/report.html
hoverfleet demo --duration 3 --out demo
hoverfleet init lab
hoverfleet run lab/scenario.toml --no-report
