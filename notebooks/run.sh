#!/usr/bin/env bash
# run.sh [--save]: executes every notebook on the tslab kernel. Needs `npm run build`, and Python's nbclient.
set -euo pipefail
cd "$(dirname "$0")"

# Debian's python3-nbclient belongs to the system's Python, which may not be the first on the PATH.
for python in python3 /usr/bin/python3 ""; do
  [ -n "$python" ] || { echo "nbclient is missing: pip install nbclient, or apt-get install python3-nbclient." >&2; exit 1; }
  "$python" -c "import nbclient" 2>/dev/null && break
done
[ -x node_modules/.bin/tslab ] || npm install --no-audit --no-fund

# The kernel is registered for this run only.
JUPYTER_PATH="$(mktemp -d)"
export JUPYTER_PATH
trap 'rm -rf "$JUPYTER_PATH"' EXIT
mkdir -p "$JUPYTER_PATH/kernels/tslab"
node --print 'JSON.stringify({
  argv: [process.execPath, require.resolve("tslab/bin/tslab"), "kernel", "--config-path", "{connection_file}"],
  display_name: "TypeScript",
  language: "typescript",
})' >"$JUPYTER_PATH/kernels/tslab/kernel.json"

"$python" execute.py "$@" ./*.ipynb
