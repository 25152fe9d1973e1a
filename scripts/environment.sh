# Sourced by the other scripts: sets $root, installs conscan into $root/.venv when needed, and puts that on PATH.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Usage: install_once [extra]. It installs again whenever pyproject.toml has changed.
install_once() {
    local extra=${1:-} venv=$root/.venv python
    if [ ! -x "$venv/bin/python" ]; then
        for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11 ""; do
            [ -n "$python" ] || { echo "conscan needs Python 3.11 or later. Set PYTHON to its path." >&2; exit 1; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv "$venv" || { rm -rf "$venv"; exit 1; }
    fi
    if ! cmp -s "$root/pyproject.toml" "$venv/installed$extra.toml"; then
        echo "Installing conscan into $venv" >&2
        "$venv/bin/python" -m pip install --quiet --editable "$root${extra:+[$extra]}" >&2
        cp "$root/pyproject.toml" "$venv/installed.toml"
        cp "$root/pyproject.toml" "$venv/installed$extra.toml"
    fi
    export PATH="$venv/bin:$PATH"
}
