"""The generator, the benchmark runner with its charts, and the baseline dispatch rule."""
