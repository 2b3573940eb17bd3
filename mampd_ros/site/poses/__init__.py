"""The ways of a robot for which it matters which way it points: it has a footprint, or reverses."""
