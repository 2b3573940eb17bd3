name: ROS 2
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        distro: [jazzy, kilted]
    container: ros:${{ matrix.distro }}-ros-base
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - name: Install system packages
        run: |
          apt-get update
          apt-get install --yes python3-venv python3-dev g++ ros-${{ matrix.distro }}-nav2-msgs
      - name: Build and test
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          source scripts/environment.sh
          prepare test,dev,physics,dask
          # Run by the environment's Python, so that the nodes find numba.
          (cd /tmp && python -m colcon build --base-paths "$ROOT")
          source /tmp/install/setup.bash
          # These containers have no browser or broker, so tests may be skipped here.
          CI= scripts/test
