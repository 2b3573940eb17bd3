# Sourced by the scripts beside it. `prepare EXTRAS` makes a virtual environment in the checkout
# and puts it on the PATH: on top of a sourced ROS where there is one, else with the rclpy wheels.
# The two must never mix, so each has its own folder.
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

prepare() {
  local extras=$1 python=${PYTHON:-python3} venv=$ROOT/.venv options=() pins=()
  if [ -n "${ROS_DISTRO:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
    venv=$ROOT/.venv-$ROS_DISTRO
    options=(--system-site-packages)
    # The system's compiled modules only work with the major version of NumPy that built them.
    pins=("numpy==$("$python" -c 'import numpy; print(numpy.__version__[0])').*")
  else
    extras=ros${extras:+,$extras}
  fi
  local stamp
  stamp=$venv/installed-$( (cat "$ROOT/setup.py"; echo "$extras") | cksum | cut -d' ' -f1)
  if [ ! -e "$stamp" ]; then
    echo "installing into $venv; this happens once" >&2
    "$python" -m venv "${options[@]}" "$venv" || {
      echo "Python 3.10 to 3.13 with venv is needed (on Ubuntu: sudo apt install python3-venv)" >&2
      exit 2
    }
    touch "$venv/COLCON_IGNORE"
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
      --editable "$ROOT${extras:+[$extras]}" "${pins[@]}"
    touch "$stamp"
  fi
  export PATH=$venv/bin:$PATH
}
